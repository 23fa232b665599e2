// A semaphore, and a barrier that its serial thread destroys and frees while the other is still on its way out.
// expect: misuse=holds
// -DZEROED_SEMAPHORE: misuse=violated
// -DSEMAPHORE_AWAITED: misuse=violated
// -DSEMAPHORE_DESTROYED: misuse=violated
// -DSEMAPHORE_COPY: misuse=violated
// -DZEROED_BARRIER: misuse=violated
// -DBARRIER_AWAITED: misuse=violated
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

sem_t start, started;
pthread_barrier_t *barrier;

void meet(void) {
  if (pthread_barrier_wait(barrier) == PTHREAD_BARRIER_SERIAL_THREAD) { // ZEROED_BARRIER
    pthread_barrier_destroy(barrier);
    free(barrier);
  }
}

void *work(void *unused) {
  sem_wait(&start); // SEMAPHORE_AWAITED
  sem_post(&started);
  meet();
  return 0;
}

int main(void) {
  pthread_t thread;
  barrier = calloc(1, sizeof *barrier);
#ifndef ZEROED_BARRIER
  pthread_barrier_init(barrier, 0, 2);
#endif
#ifndef ZEROED_SEMAPHORE
  sem_init(&start, 0, 0);
#endif
  sem_init(&started, 0, 0);
  sem_post(&start); // ZEROED_SEMAPHORE
  pthread_create(&thread, 0, work, 0);
#ifdef SEMAPHORE_AWAITED
  sem_init(&start, 0, 1); // SEMAPHORE_AWAITED
#endif
  sem_wait(&started);
  sem_destroy(&start);
#if defined SEMAPHORE_DESTROYED
  sem_trywait(&start); // SEMAPHORE_DESTROYED
#elif defined SEMAPHORE_COPY
  sem_t copy = started;
  sem_post(&copy); // SEMAPHORE_COPY
#elif defined BARRIER_AWAITED
  pthread_barrier_init(barrier, 0, 2); // BARRIER_AWAITED
#endif
  meet();
  pthread_join(thread, 0);
}
