// A timed wait never blocks for ever, and may return 0 or time out, whether or not it was signalled.
// expect: assert=holds deadlock=holds
// -DNO_SIGNAL: deadlock=holds
// -DALWAYS_LATE: assert=violated
// -DNEVER_LATE: assert=violated
#include <assert.h>
#include <errno.h>
#include <pthread.h>

pthread_mutex_t lock;
pthread_cond_t changed;
int is_ready;

void *announce(void *unused) {
  pthread_mutex_lock(&lock);
  is_ready = 1;
#ifndef NO_SIGNAL
  pthread_cond_signal(&changed);
#endif
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_mutex_lock(&lock);
  pthread_create(&thread, 0, announce, 0);
  int error = pthread_cond_timedwait(&changed, &lock, &(struct timespec){1, 0});
#if defined ALWAYS_LATE
  assert(!is_ready || error == ETIMEDOUT); // ALWAYS_LATE
#elif defined NEVER_LATE
  assert(!is_ready || error == 0); // NEVER_LATE
#endif
  assert(error == 0 || error == ETIMEDOUT);
  pthread_mutex_unlock(&lock);
  pthread_join(thread, 0);
}
