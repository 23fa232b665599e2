// expect: race=holds assert=holds --memory-model=c11 --engine=explore
// -DNO_ACQUIRE: race=violated --memory-model=c11 --engine=explore
// -DNO_RELEASE: assert=violated --memory-model=c11 --engine=explore
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

#ifdef NO_ACQUIRE
#define TAKING memory_order_relaxed
#else
#define TAKING memory_order_acquire
#endif
#ifdef NO_RELEASE
#define GIVING memory_order_relaxed
#else
#define GIVING memory_order_release
#endif

static atomic_flag busy = ATOMIC_FLAG_INIT;
static int inside;
static long arrivals, departures;

static void *visit(void *unused) {
  for (;;) {
    while (atomic_flag_test_and_set_explicit(&busy, TAKING)) {}
    inside++; // NO_ACQUIRE
    assert(inside == 1); // NO_ACQUIRE NO_RELEASE
#ifdef COUNTS
    assert(arrivals++ == departures++);
#endif
    inside--; // NO_ACQUIRE
    atomic_flag_clear_explicit(&busy, GIVING);
  }
}

int main(void) {
  pthread_t other;
  pthread_create(&other, 0, visit, 0);
  visit(0);
}
