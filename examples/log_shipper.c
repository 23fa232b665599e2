/* Eight writers append 80,000 log lines to a ring on the heap, and four shippers drain it until it is closed.
 * With -DONE_SIGNAL, closing it wakes only one of them. */
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

#ifndef WRITERS
#define WRITERS 8
#endif
#ifndef SHIPPERS
#define SHIPPERS 4
#endif
#ifndef LINES
#define LINES 10000
#endif
#ifndef CAPACITY
#define CAPACITY 256
#endif

struct line { int level, length; };
struct ring {
  pthread_mutex_t lock;
  pthread_cond_t not_empty, not_full;
  struct line **slots;
  int head, count, closed;
};
struct shipper { pthread_t thread; struct ring *ring; long lines, bytes; };

static struct ring *ring_create(void) {
  struct ring *r = calloc(1, sizeof *r);
  if (!r || !(r->slots = malloc(CAPACITY * sizeof *r->slots))) abort();
  pthread_mutex_init(&r->lock, NULL);
  pthread_cond_init(&r->not_empty, NULL);
  pthread_cond_init(&r->not_full, NULL);
  return r;
}

static void ring_destroy(struct ring *r) {
  assert(r->count == 0);
  pthread_cond_destroy(&r->not_full);
  pthread_cond_destroy(&r->not_empty);
  pthread_mutex_destroy(&r->lock);
  free(r->slots);
  free(r);
}

static void *write_lines(void *arg) {
  struct ring *r = arg;
  for (int i = 0; i < LINES; i++) {
    struct line *l = malloc(sizeof *l);
    if (!l) abort();
    *l = (struct line){ .level = i % 4, .length = 40 + i % 80 };
    pthread_mutex_lock(&r->lock);
    while (r->count == CAPACITY) pthread_cond_wait(&r->not_full, &r->lock);
    r->slots[(r->head + r->count++) % CAPACITY] = l;
    pthread_cond_signal(&r->not_empty);
    pthread_mutex_unlock(&r->lock);
  }
  return NULL;
}

static struct line *ring_pop(struct ring *r) {
  struct line *l = NULL;
  pthread_mutex_lock(&r->lock);
  while (r->count == 0 && !r->closed) pthread_cond_wait(&r->not_empty, &r->lock);
  if (r->count > 0) {
    l = r->slots[r->head];
    r->head = (r->head + 1) % CAPACITY;
    r->count--;
    pthread_cond_signal(&r->not_full);
  }
  pthread_mutex_unlock(&r->lock);
  return l;
}

static void *ship_lines(void *arg) {
  struct shipper *s = arg;
  struct line *l;
  while ((l = ring_pop(s->ring)) != NULL) {
    s->lines++;
    s->bytes += l->length;
    free(l);
  }
  return NULL;
}

int main(void) {
  struct ring *r = ring_create();
  pthread_t writers[WRITERS];
  struct shipper shippers[SHIPPERS];
  long shipped = 0;
  for (int i = 0; i < SHIPPERS; i++) {
    shippers[i] = (struct shipper){ .ring = r };
    pthread_create(&shippers[i].thread, NULL, ship_lines, &shippers[i]);
  }
  for (int i = 0; i < WRITERS; i++) pthread_create(&writers[i], NULL, write_lines, r);
  for (int i = 0; i < WRITERS; i++) pthread_join(writers[i], NULL);
  pthread_mutex_lock(&r->lock);
  r->closed = 1;
#ifdef ONE_SIGNAL
  pthread_cond_signal(&r->not_empty);
#else
  pthread_cond_broadcast(&r->not_empty);
#endif
  pthread_mutex_unlock(&r->lock);
  for (int i = 0; i < SHIPPERS; i++) {
    pthread_join(shippers[i].thread, NULL);
    shipped += shippers[i].lines;
  }
  assert(shipped == (long)WRITERS * LINES);
  ring_destroy(r);
  return 0;
}
