// A generic queue with a run-time capacity, a packet with a payload, and error checks.
// expect: race memory
// -DKEEPS_PAYLOAD: memory
#include <assert.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
typedef struct {
  void **data;
  size_t cap, len, rd, wr;
  bool done;
  pthread_mutex_t mtx;
  pthread_cond_t nonempty, nonfull;
} bq_t;
typedef struct { size_t len; char *payload; } packet_t;
static int bq_init(bq_t *q, size_t cap) {
  memset(q, 0, sizeof(*q));
  q->data = calloc(cap, sizeof(void *));
  if (q->data == NULL) return -1;
  q->cap = cap;
  pthread_mutex_init(&q->mtx, NULL);
  pthread_cond_init(&q->nonempty, NULL);
  pthread_cond_init(&q->nonfull, NULL);
  return 0;
}
static void bq_push(bq_t *q, void *x) {
  pthread_mutex_lock(&q->mtx);
  while (q->len == q->cap) pthread_cond_wait(&q->nonfull, &q->mtx);
  q->data[q->wr] = x;
  q->wr = (q->wr + 1) % q->cap;
  q->len += 1;
  pthread_mutex_unlock(&q->mtx);
  pthread_cond_signal(&q->nonempty);
}
static bool bq_pop(bq_t *q, void **out) {
  pthread_mutex_lock(&q->mtx);
  for (;;) {
    if (q->len > 0) break;
    if (q->done) { pthread_mutex_unlock(&q->mtx); return false; }
    pthread_cond_wait(&q->nonempty, &q->mtx);
  }
  *out = q->data[q->rd];
  q->data[q->rd] = NULL;
  q->rd = (q->rd + 1) % q->cap;
  q->len -= 1;
  pthread_cond_signal(&q->nonfull);
  pthread_mutex_unlock(&q->mtx);
  return true;
}
struct ctx { int id; bq_t *q; long seen; };
static void *rx(void *v) {
  struct ctx *c = v;
  for (int n = 0; n < 20000; ++n) {
    packet_t *p = malloc(sizeof(packet_t));
    p->len = 64;
    p->payload = malloc(p->len);
    memset(p->payload, 'x', p->len);
    bq_push(c->q, p);
  }
  return NULL;
}
static void *handler(void *v) {
  struct ctx *c = v;
  void *item;
  while (bq_pop(c->q, &item)) {
    packet_t *p = item;
    c->seen++;
#ifdef KEEPS_PAYLOAD
    p->len = 0;
#else
    free(p->payload);
#endif
    free(p);
  }
  return NULL;
}
int main(int argc, char *argv[]) {
  int cap = argc > 1 ? atoi(argv[1]) : 512;
  if (cap <= 0 || cap > 65536) { fprintf(stderr, "bad capacity\n"); return EXIT_FAILURE; }
  bq_t q;
  if (bq_init(&q, (size_t)cap) != 0) return EXIT_FAILURE;
  enum { R = 3, H = 6 };
  pthread_t th[R + H];
  struct ctx ctx[R + H];
  for (int i = 0; i < R + H; i++) { ctx[i].id = i; ctx[i].q = &q; ctx[i].seen = 0; }
  for (int i = 0; i < R; i++)
    if (pthread_create(&th[i], NULL, rx, &ctx[i]) != 0) { perror("pthread_create"); exit(1); }
  for (int i = R; i < R + H; i++)
    if (pthread_create(&th[i], NULL, handler, &ctx[i]) != 0) { perror("pthread_create"); exit(1); }
  for (int i = 0; i < R; i++) pthread_join(th[i], NULL);
  pthread_mutex_lock(&q.mtx);
  q.done = true;
  pthread_mutex_unlock(&q.mtx);
  pthread_cond_broadcast(&q.nonempty);
  long total = 0;
  for (int i = R; i < R + H; i++) { pthread_join(th[i], NULL); total += ctx[i].seen; }
  assert(total == R * 20000L);
  free(q.data);
  return 0;
}
