// expect: assert=violated
// -DTRUSTED: assert=holds race=holds deadlock=holds --no-spurious-wakeups
// -DEARLY: assert=violated --no-spurious-wakeups
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
int is_ready;

void *prepare(void *unused) {
#ifdef EARLY
  pthread_cond_signal(&changed);
#endif
  pthread_mutex_lock(&lock);
  is_ready = 1;
  pthread_cond_signal(&changed);
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, prepare, 0);
  pthread_mutex_lock(&lock);
  if (!is_ready)
    pthread_cond_wait(&changed, &lock);
  assert(is_ready); // HERE EARLY
  pthread_mutex_unlock(&lock);
  pthread_join(t, 0);
}
