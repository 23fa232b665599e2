// Buffers with an array in them go round between two lists, one of which is filled before there are threads.
// expect: race
// -DWRITES_LATE: race
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

struct buf {
  struct buf *next;
  int len;
  char data[64];
};

struct list {
  struct buf *top;
  pthread_mutex_t m;
  pthread_cond_t c;
  int closed;
};
static struct list spare = {0, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0},
                   ready = {0, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0};

static void push(struct list *l, struct buf *b) {
  pthread_mutex_lock(&l->m);
  b->next = l->top;
  l->top = b;
  pthread_cond_signal(&l->c);
  pthread_mutex_unlock(&l->m);
}

static struct buf *pop(struct list *l) {
  pthread_mutex_lock(&l->m);
  while (!l->top && !l->closed) pthread_cond_wait(&l->c, &l->m);
  struct buf *b = l->top;
  if (b) l->top = b->next;
  pthread_mutex_unlock(&l->m);
  return b;
}

static void shut(struct list *l) {
  pthread_mutex_lock(&l->m);
  l->closed = 1;
  pthread_cond_broadcast(&l->c);
  pthread_mutex_unlock(&l->m);
}

static void *reader(void *p) {
  for (int i = 0; i < 3000; i++) {
    struct buf *b = pop(&spare);
    b->len = 1 + i % 64;
    b->data[b->len - 1] = 1;
    push(&ready, b);
#ifdef WRITES_LATE
    b->data[i % 64] = 2;
#endif
  }
  return p;
}

static void *writer(void *p) {
  struct buf *b;
  while ((b = pop(&ready))) {
    assert(b->len > 0);
    b->len = 0;
    push(&spare, b);
  }
  return p;
}

int main(void) {
  pthread_t r[4], w[4];
  for (int i = 0; i < 32; i++) {
    struct buf *b = calloc(1, sizeof *b);
    if (!b) abort();
    push(&spare, b);
  }
  for (int i = 0; i < 4; i++) {
    pthread_create(&r[i], 0, reader, 0);
    pthread_create(&w[i], 0, writer, 0);
  }
  for (int i = 0; i < 4; i++) pthread_join(r[i], 0);
  shut(&ready);
  for (int i = 0; i < 4; i++) pthread_join(w[i], 0);
  shut(&spare);
  for (struct buf *b; (b = pop(&spare));) free(b);
}
