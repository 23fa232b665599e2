// Workers claim chunks under a mutex; others take strided rows from a malloc'ed argument.
// expect: race
// -DSHORT_STRIDE: race
// -DLONG_CHUNK: race
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#define N 200000
#define CHUNK 64
#define W 8
struct job { pthread_mutex_t mu; int next; int *out; int done; };
struct arg { int id; float *rows; };
static void *claimer(void *v) {
  struct job *j = v;
  for (;;) {
    pthread_mutex_lock(&j->mu);
    int start = j->next;
#ifdef LONG_CHUNK
    if (start < N) j->next += CHUNK - 1;
#else
    if (start < N) j->next += CHUNK;
#endif
    pthread_mutex_unlock(&j->mu);
    if (start >= N) break;
    int end = start + CHUNK < N ? start + CHUNK : N;
    for (int i = start; i < end; i++) j->out[i] = i * 2;
    pthread_mutex_lock(&j->mu);
    j->done += end - start;
    pthread_mutex_unlock(&j->mu);
  }
  return NULL;
}
static void *strider(void *v) {
  struct arg *a = v;
#ifdef SHORT_STRIDE
  for (int i = a->id; i < N; i += W - 1) a->rows[i] = 1.0f;
#else
  for (int i = a->id; i < N; i += W) a->rows[i] = 1.0f;
#endif
  free(a);
  return NULL;
}
int main(void) {
  struct job j = { PTHREAD_MUTEX_INITIALIZER, 0, malloc(N * sizeof(int)), 0 };
  pthread_t t[W];
  for (int i = 0; i < W; i++) pthread_create(&t[i], NULL, claimer, &j);
  for (int i = 0; i < W; i++) pthread_join(t[i], NULL);
  float *rows = malloc(N * sizeof *rows);
  for (int i = 0; i < W; i++) { struct arg *a = malloc(sizeof *a); a->id = i; a->rows = rows; pthread_create(&t[i], NULL, strider, a); }
  for (int i = 0; i < W; i++) pthread_join(t[i], NULL);
  assert(j.next >= N);
  free(rows); free(j.out);
  return 0;
}
