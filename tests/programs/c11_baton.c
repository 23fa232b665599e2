// expect: termination=holds --memory-model=c11 --engine=explore
// -DOVERTAKEN: termination=violated --memory-model=c11 --engine=explore
// Unless the runner's reset happens before the coach's store, it may count as the later one, and the runner waits for ever.
#include <pthread.h>

#ifdef OVERTAKEN
#define ANNOUNCING __ATOMIC_RELAXED
#else
#define ANNOUNCING __ATOMIC_RELEASE
#endif

static int must_wait, is_ready;

static void *run(void *unused) {
  __atomic_store_n(&must_wait, 1, __ATOMIC_RELAXED);
  __atomic_store_n(&is_ready, 1, ANNOUNCING);
  while (__atomic_load_n(&must_wait, __ATOMIC_RELAXED)) {} // OVERTAKEN
  return 0;
}

int main(void) {
  pthread_t runner;
  pthread_create(&runner, 0, run, 0);
  while (!__atomic_load_n(&is_ready, __ATOMIC_ACQUIRE)) {}
  __sync_lock_release(&must_wait);
  pthread_join(runner, 0); // OVERTAKEN
}
