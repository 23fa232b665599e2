// A consumer is cancelled in its wait, and its clean-up handler gives the lock back.
// expect: assert=holds deadlock=holds --engine=explore
// -DKEEPS_LOCK: deadlock=violated --engine=explore
// -DANYWHERE: assert=violated --engine=explore
#include <assert.h>
#include <pthread.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
static int items, begun, finished;

static void release(void *held) {
#ifndef KEEPS_LOCK
  pthread_mutex_unlock(held);
#endif
}

static void *consume(void *unused) {
#ifdef ANYWHERE
  pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
#endif
  usleep(1);
  begun++;
  finished++;
#ifdef ANYWHERE
  pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, NULL);
#endif
  pthread_mutex_lock(&lock);
  pthread_cleanup_push(release, &lock);
  while (!items)
    pthread_cond_wait(&filled, &lock);
  pthread_cleanup_pop(1);
  return NULL;
}

int main(void) {
  pthread_t thread;
  void *result;
  pthread_create(&thread, NULL, consume, NULL);
  pthread_cancel(thread);
  pthread_join(thread, &result);
  pthread_mutex_lock(&lock); // KEEPS_LOCK
  assert(result == PTHREAD_CANCELED && begun == finished); // ANYWHERE
}
