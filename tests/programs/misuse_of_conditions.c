// A condition variable may be destroyed as soon as its waiter has been woken.
// expect: misuse=holds
// -DNO_BROADCAST: misuse=violated
// -DINITIALISE: misuse=violated
// -DNO_MUTEX: misuse=violated
// -DTWO_MUTEXES: misuse=violated
// -DDESTROYED: misuse=violated
// -DCOPY: misuse=violated
// -DFRESH: misuse=violated
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
int is_ready;

void *await(void *unused) {
#ifndef NO_MUTEX
  pthread_mutex_lock(&lock);
#endif
  while (!is_ready)
    pthread_cond_wait(&changed, &lock); // NO_MUTEX TWO_MUTEXES
#ifndef NO_MUTEX
  pthread_mutex_unlock(&lock);
#endif
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, await, 0);
#ifdef TWO_MUTEXES
  pthread_mutex_lock(&other);
  pthread_cond_wait(&changed, &other); // TWO_MUTEXES
#endif
  pthread_mutex_lock(&lock);
  is_ready = 1;
#ifdef INITIALISE
  pthread_cond_init(&changed, 0); // INITIALISE
#endif
#ifndef NO_BROADCAST
  pthread_cond_broadcast(&changed);
#endif
#if defined COPY
  pthread_cond_t copy = changed;
  pthread_cond_signal(&copy); // COPY
#elif defined FRESH
  pthread_cond_t fresh;
  pthread_cond_signal(&fresh); // FRESH
#endif
  pthread_cond_destroy(&changed); // NO_BROADCAST
  pthread_mutex_unlock(&lock);
#ifdef DESTROYED
  pthread_cond_signal(&changed); // DESTROYED
#endif
  pthread_join(thread, 0);
}
