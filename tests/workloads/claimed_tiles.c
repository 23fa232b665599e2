// Renderers claim tiles from a signed atomic cursor, and count them.
// expect: assert
// -DTWO_STEPS: race
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#define TILES 40000
#define N 12
static atomic_int cursor;
static int *canvas;
static pthread_mutex_t mu = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cv = PTHREAD_COND_INITIALIZER;
static int outstanding = N;
static long painted;

static void *render(void *arg) {
  long mine = 0;
  int t;
#ifdef TWO_STEPS
  while ((t = atomic_load(&cursor)) < TILES) {
    atomic_store(&cursor, t + 1);
#else
  while ((t = atomic_fetch_add(&cursor, 1)) < TILES) {
#endif
    canvas[t] = t;
    mine++;
  }
  pthread_mutex_lock(&mu);
  painted += mine;
  if (--outstanding == 0) pthread_cond_signal(&cv);
  pthread_mutex_unlock(&mu);
  return arg;
}

int main(void) {
  pthread_t id[N];
  if (!(canvas = malloc(TILES * sizeof(int)))) return 2;
  for (size_t i = 0; i != N; i++) pthread_create(&id[i], NULL, render, NULL);
  pthread_mutex_lock(&mu);
  while (outstanding > 0) pthread_cond_wait(&cv, &mu);
  assert(painted == TILES);
  pthread_mutex_unlock(&mu);
  for (size_t i = 0; i != N; i++) pthread_join(id[i], NULL);
  free(canvas);
  return 0;
}
