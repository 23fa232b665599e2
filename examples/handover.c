// One thread hands another a result through a flag. With -DRELAXED the reader's load does not acquire.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

#ifdef RELAXED
#define READING memory_order_relaxed
#else
#define READING memory_order_acquire
#endif

static int result;
static atomic_bool is_done;

static void *compute(void *unused) {
  result = 42;
  atomic_store_explicit(&is_done, 1, memory_order_release);
  return NULL;
}

int main(void) {
  pthread_t worker;
  pthread_create(&worker, NULL, compute, NULL);
  while (!atomic_load_explicit(&is_done, READING)) {}
  assert(result == 42);
  pthread_join(worker, NULL);
}
