// Crawling a page queues its links with one level less to go; main waits until no page is in flight.
// expect: termination
// -DSAME_SIZE: termination
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#ifndef CRAWLERS
#define CRAWLERS 8
#endif
#ifndef LINKS
#define LINKS 4
#endif
#ifndef LEVELS
#define LEVELS 7
#endif

struct page { struct page *next; unsigned url; int levels_left; };
struct frontier {
  pthread_mutex_t lock;
  pthread_cond_t more, drained;
  struct page *top;
  int in_flight, stop; /* in_flight counts pages queued or being crawled */
  long visited;
};

static void enqueue(struct frontier *f, unsigned url, int levels_left) {
  struct page *p = malloc(sizeof *p);
  if (!p) abort();
  p->url = url;
  p->levels_left = levels_left;
  pthread_mutex_lock(&f->lock);
  p->next = f->top;
  f->top = p;
  f->in_flight++;
  pthread_cond_signal(&f->more);
  pthread_mutex_unlock(&f->lock);
}

static struct page *dequeue(struct frontier *f) {
  pthread_mutex_lock(&f->lock);
  while (!f->top && !f->stop) pthread_cond_wait(&f->more, &f->lock);
  struct page *p = f->stop ? NULL : f->top;
  if (p) f->top = p->next;
  pthread_mutex_unlock(&f->lock);
  return p;
}

static void page_done(struct frontier *f) {
  pthread_mutex_lock(&f->lock);
  f->visited++;
  if (--f->in_flight == 0) pthread_cond_signal(&f->drained);
  pthread_mutex_unlock(&f->lock);
}

static void *crawl(void *arg) {
  struct frontier *f = arg;
  struct page *p;
  while ((p = dequeue(f))) {
    if (p->levels_left > 0)
#ifdef SAME_SIZE
      for (unsigned k = 1; k <= LINKS; k++) enqueue(f, p->url * LINKS + k, p->levels_left - (k != 1));
#else
      for (unsigned k = 1; k <= LINKS; k++) enqueue(f, p->url * LINKS + k, p->levels_left - 1);
#endif
    page_done(f);
    free(p);
  }
  return NULL;
}

int main(void) {
  struct frontier *f = calloc(1, sizeof *f);
  if (!f) return 1;
  pthread_mutex_init(&f->lock, NULL);
  pthread_cond_init(&f->more, NULL);
  pthread_cond_init(&f->drained, NULL);

  pthread_t crawlers[CRAWLERS];
  for (int i = 0; i < CRAWLERS; i++) pthread_create(&crawlers[i], NULL, crawl, f);
  enqueue(f, 0, LEVELS);

  pthread_mutex_lock(&f->lock);
  while (f->in_flight > 0) pthread_cond_wait(&f->drained, &f->lock);
  f->stop = 1;
  pthread_cond_broadcast(&f->more);
  pthread_mutex_unlock(&f->lock);
  for (int i = 0; i < CRAWLERS; i++) pthread_join(crawlers[i], NULL);

  assert(f->top == NULL && f->in_flight == 0);
  printf("visited %ld pages\n", f->visited);
  pthread_cond_destroy(&f->drained);
  pthread_cond_destroy(&f->more);
  pthread_mutex_destroy(&f->lock);
  free(f);
  return 0;
}
