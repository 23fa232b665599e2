// Workers compute their rows from their number, and meet at a pthread barrier.
// expect: deadlock
// -DONE_EARLY: deadlock
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#define T 6
#define N 6000
#define ITER 50
static double a[N + 2], b[N + 2];
static pthread_barrier_t bar;
static int rounds;
static void *relax(void *arg) {
  int id = *(int *)arg;
  int lo = 1 + id * (N / T), hi = lo + N / T;
#ifdef ONE_EARLY
  for (int it = 0; it < ITER - (id == 0); it++) {
#else
  for (int it = 0; it < ITER; it++) {
#endif
    for (int i = lo; i < hi; i++) b[i] = (a[i - 1] + a[i + 1]) / 2;
    pthread_barrier_wait(&bar);
    for (int i = lo; i < hi; i++) a[i] = b[i];
    if (pthread_barrier_wait(&bar) == PTHREAD_BARRIER_SERIAL_THREAD) rounds++;
  }
  return NULL;
}
int main(void) {
  pthread_t t[T];
  int ids[T];
  pthread_barrier_init(&bar, NULL, T);
  for (int i = 0; i < T; i++) { ids[i] = i; pthread_create(&t[i], NULL, relax, &ids[i]); }
  for (int i = 0; i < T; i++) pthread_join(t[i], NULL);
  pthread_barrier_destroy(&bar);
  assert(rounds == ITER);
  return 0;
}
