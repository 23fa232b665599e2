// expect: race=holds assert=holds --memory-model=c11 --engine=explore
// -DEARLY_SLOT: assert=violated --memory-model=c11 --engine=explore
// -DEARLY_REUSE: race=violated --memory-model=c11 --engine=explore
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

enum { SLOTS = 4, SERIALS = 3 };
static int slots[SLOTS];
static atomic_uint head, tail;

static void *produce(void *unused) {
  for (int serial = 0;; serial = (serial + 1) % SERIALS) {
    unsigned at = atomic_load_explicit(&head, memory_order_relaxed), next = (at + 1) % SLOTS;
    while (next == atomic_load_explicit(&tail, memory_order_acquire)) {}
    slots[at] = serial; // EARLY_REUSE
    atomic_store_explicit(&head, next, FILLED);
  }
}

int main(void) {
  pthread_t producer;
  pthread_create(&producer, 0, produce, 0);
  for (int serial = 0;; serial = (serial + 1) % SERIALS) {
    unsigned at = atomic_load_explicit(&tail, memory_order_relaxed);
    while (at == atomic_load_explicit(&head, memory_order_acquire)) {}
    assert(slots[at] == serial); // EARLY_SLOT EARLY_REUSE
    atomic_store_explicit(&tail, (at + 1) % SLOTS, EMPTIED);
  }
}
