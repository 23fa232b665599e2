// expect: deadlock=holds termination=holds --memory-model=c11 --engine=explore
// -DHALF_FENCE: deadlock=violated --memory-model=c11 --engine=explore
// Each side stores its own flag and then loads the other's. Only seq_cst keeps both from missing the other.
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

#ifdef HALF_FENCE
#define BETWEEN memory_order_acq_rel
#else
#define BETWEEN memory_order_seq_cst
#endif

static atomic_bool has_job, is_dozing;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t bell = PTHREAD_COND_INITIALIZER;

static void *work(void *unused) {
  pthread_mutex_lock(&lock);
  atomic_store_explicit(&is_dozing, true, memory_order_relaxed);
  atomic_thread_fence(memory_order_seq_cst);
  while (!atomic_load_explicit(&has_job, memory_order_relaxed))
    pthread_cond_wait(&bell, &lock); // HALF_FENCE
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t worker;
  pthread_create(&worker, 0, work, 0);
  atomic_store_explicit(&has_job, true, memory_order_relaxed);
  atomic_thread_fence(BETWEEN);
  if (atomic_load_explicit(&is_dozing, memory_order_relaxed)) {
    pthread_mutex_lock(&lock);
    pthread_cond_signal(&bell);
    pthread_mutex_unlock(&lock);
  }
  pthread_join(worker, 0); // HALF_FENCE
}
