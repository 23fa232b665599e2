// The cursors and the serial numbers only ever grow, until they wrap.
// expect: race=holds assert=holds --memory-model=c11 --engine=explore
// -DEARLY_SLOT: assert=violated --memory-model=c11 --engine=explore
// -DEARLY_REUSE: race=violated --memory-model=c11 --engine=explore
// -DONE_MORE: race=violated --memory-model=c11 --engine=explore
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

#ifdef EARLY_SLOT
#define FILLED memory_order_relaxed
#else
#define FILLED memory_order_release
#endif
#ifdef EARLY_REUSE
#define EMPTIED memory_order_relaxed
#else
#define EMPTIED memory_order_release
#endif
#ifndef SLOTS
#define SLOTS 4
#endif
#ifdef ONE_MORE
#define ROOM (SLOTS + 1)
#else
#define ROOM SLOTS
#endif

static unsigned slots[SLOTS];
static atomic_uint written, taken;

static void *produce(void *unused) {
  for (unsigned serial = 100;; serial++) {
    unsigned at = atomic_load_explicit(&written, memory_order_relaxed);
    while (at - atomic_load_explicit(&taken, memory_order_acquire) == ROOM) {}
    slots[at % SLOTS] = 3 * serial; // EARLY_REUSE ONE_MORE
    atomic_store_explicit(&written, at + 1, FILLED);
  }
}

int main(void) {
  pthread_t producer;
  pthread_create(&producer, 0, produce, 0);
  for (unsigned serial = 100;; serial++) {
    unsigned at = atomic_load_explicit(&taken, memory_order_relaxed);
    while (at == atomic_load_explicit(&written, memory_order_acquire)) {}
    assert(slots[at % SLOTS] == 3 * serial); // EARLY_SLOT EARLY_REUSE ONE_MORE
#ifdef LATE
    assert(serial != 3000000000u);
#endif
    atomic_store_explicit(&taken, at + 1, EMPTIED);
  }
}
