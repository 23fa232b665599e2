// `main` holds a mutex while it joins the workers.
// expect: deadlock
// -DWORKERS_NEED_IT: deadlock
#include <pthread.h>

#define WORKERS 300

static pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER, inner = PTHREAD_MUTEX_INITIALIZER;
static int count;

static void *work(void *unused) {
#ifdef WORKERS_NEED_IT
  pthread_mutex_lock(&outer);
  pthread_mutex_unlock(&outer);
#endif
  pthread_mutex_lock(&inner);
  count++;
  pthread_mutex_unlock(&inner);
  return unused;
}

/* It goes on for ever, so a cycle of waits is the only deadlock. */
static void *tick(void *unused) {
  for (;;) {
    pthread_mutex_lock(&inner);
    count = 0;
    pthread_mutex_unlock(&inner);
  }
  return unused;
}

int main(void) {
  pthread_t ticker, workers[WORKERS];
  pthread_create(&ticker, 0, tick, 0);
  for (int i = 0; i < WORKERS; i++)
    pthread_create(&workers[i], 0, work, 0);
  pthread_mutex_lock(&outer);
  for (int i = 0; i < WORKERS; i++)
    pthread_join(workers[i], 0);
  pthread_mutex_unlock(&outer);
  return 0;
}
