// Cycles of waits beside a thread that runs on, where the owner of the mutex is a constant to the translation.
// expect: deadlock=holds
// -DRELOCKS: deadlock=violated
// -DJOINS_WAITER: deadlock=violated
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *inner(void *unused) {
  pthread_mutex_lock(&lock); // JOINS_WAITER
  pthread_mutex_unlock(&lock);
  return 0;
}

void *outer(void *unused) {
  pthread_t thread;
  pthread_mutex_lock(&lock);
#ifdef RELOCKS
  pthread_mutex_lock(&lock); // RELOCKS
#endif
  pthread_create(&thread, 0, inner, 0);
#ifdef JOINS_WAITER
  pthread_join(thread, 0); // JOINS_WAITER
#endif
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, outer, 0);
}
