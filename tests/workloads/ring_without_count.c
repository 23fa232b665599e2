// The cursors alone tell a full ring from an empty one, so one slot stays unused.
// expect: deadlock
// -DNO_SPARE_SLOT: deadlock
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  int kind;
  int id;
  double price;
} quote;

typedef struct {
  quote *buf;
  size_t cap, head, tail;
  pthread_mutex_t m;
  pthread_cond_t nf, ne;
} chan;

static chan *chan_new(size_t cap) {
  chan *c = malloc(sizeof *c);
  if (!c) exit(1);
  c->buf = calloc(cap, sizeof(quote));
  if (!c->buf) exit(1);
  c->cap = cap;
  c->head = c->tail = 0;
  pthread_mutex_init(&c->m, 0);
  pthread_cond_init(&c->nf, 0);
  pthread_cond_init(&c->ne, 0);
  return c;
}

static void send_q(chan *c, const quote *q) {
  pthread_mutex_lock(&c->m);
#ifndef NO_SPARE_SLOT
  while ((c->tail + 1) % c->cap == c->head) pthread_cond_wait(&c->nf, &c->m);
#endif
  memcpy(&c->buf[c->tail], q, sizeof *q);
  c->tail = (c->tail + 1) % c->cap;
  pthread_cond_signal(&c->ne);
  pthread_mutex_unlock(&c->m);
}

static void recv_q(chan *c, quote *q) {
  pthread_mutex_lock(&c->m);
  while (c->tail == c->head) pthread_cond_wait(&c->ne, &c->m);
  *q = c->buf[c->head];
  c->head = (c->head + 1) % c->cap;
  pthread_cond_signal(&c->nf);
  pthread_mutex_unlock(&c->m);
}

static void *feed(void *c) {
  for (int i = 0; i < 10000; i++) {
    quote q = {1, i, 2.5};
    send_q(c, &q);
  }
  return 0;
}

static void *book(void *c) {
  long n = 0;
  quote q;
  for (recv_q(c, &q); q.kind; recv_q(c, &q)) n++;
  return (void *)n;
}

int main(void) {
  chan *c = chan_new(100);
  pthread_t f[4], b[6];
  long total = 0;
  for (int i = 0; i < 4; i++) pthread_create(&f[i], 0, feed, c);
  for (int i = 0; i < 6; i++) pthread_create(&b[i], 0, book, c);
  for (int i = 0; i < 4; i++) pthread_join(f[i], 0);
  for (int i = 0; i < 6; i++) send_q(c, &(quote){0});
  for (int i = 0; i < 6; i++) {
    void *r;
    pthread_join(b[i], &r);
    total += (long)r;
  }
  assert(total == 40000);
  printf("%ld\n", total);
  free(c->buf);
  free(c);
}
