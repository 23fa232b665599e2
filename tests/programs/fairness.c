// expect: termination=holds --fairness=weak
// -DUNFAIR: termination=violated --fairness=none
// -DCONTENDED: termination=violated --fairness=weak
// -DSTRONG: termination=holds --fairness=strong
// -DFORGETS: termination=violated --fairness=strong
#include <pthread.h>
#include <stdatomic.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
atomic_int stop;

void *spin(void *unused) {
  while (!stop) { // UNFAIR CONTENDED FORGETS
#if defined CONTENDED || defined STRONG
    pthread_mutex_lock(&lock);
    pthread_mutex_unlock(&lock);
#endif
  }
  return NULL;
}

int main(void) {
  pthread_t spinner;
  pthread_create(&spinner, NULL, spin, NULL);
  pthread_mutex_lock(&lock);
#ifndef FORGETS
  stop = 1;
#endif
  pthread_mutex_unlock(&lock);
  pthread_join(spinner, NULL);
}
