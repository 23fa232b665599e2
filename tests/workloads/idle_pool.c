// `main` waits on one condition variable twice: until the pool is idle, and until its detached workers have left.
// expect: deadlock
// -DSILENT_WORKERS: deadlock
#include <assert.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
typedef void (*job_fn)(void *);

typedef struct work {
  job_fn fn;
  void *arg;
  struct work *next;
} work_t;

typedef struct {
  work_t *first, *last;
  pthread_mutex_t mx;
  pthread_cond_t work_cond, working_cond;
  size_t working, threads;
  bool stop;
} tpool_t;

static work_t *get(tpool_t *tm) {
  work_t *w = tm->first;
  if (w == NULL) return NULL;
  if (w->next == NULL) {
    tm->first = NULL;
    tm->last = NULL;
  } else
    tm->first = w->next;
  return w;
}

static void *worker(void *arg) {
  tpool_t *tm = arg;
  while (1) {
    pthread_mutex_lock(&tm->mx);
    while (tm->first == NULL && !tm->stop) pthread_cond_wait(&tm->work_cond, &tm->mx);
    if (tm->stop) break;
    work_t *w = get(tm);
    tm->working++;
    pthread_mutex_unlock(&tm->mx);
    if (w != NULL) {
      w->fn(w->arg);
      free(w);
    }
    pthread_mutex_lock(&tm->mx);
    tm->working--;
#ifndef SILENT_WORKERS
    if (!tm->stop && tm->working == 0 && tm->first == NULL) pthread_cond_signal(&tm->working_cond);
#endif
    pthread_mutex_unlock(&tm->mx);
  }
  tm->threads--;
  pthread_cond_signal(&tm->working_cond);
  pthread_mutex_unlock(&tm->mx);
  return NULL;
}

static pthread_mutex_t tally_mx = PTHREAD_MUTEX_INITIALIZER;
static int tally;

static void job(void *p) {
  int *v = p;
  pthread_mutex_lock(&tally_mx);
  tally++;
  pthread_mutex_unlock(&tally_mx);
  free(v);
}

static tpool_t pool;

int main(void) {
  tpool_t *tm = &pool;
  pthread_t th;
  pthread_mutex_init(&tm->mx, 0);
  pthread_cond_init(&tm->work_cond, 0);
  pthread_cond_init(&tm->working_cond, 0);
  tm->threads = 8;
  for (int i = 0; i < 8; i++) {
    pthread_create(&th, NULL, worker, tm);
    pthread_detach(th);
  }
  for (int i = 0; i < 5000; i++) {
    work_t *w = malloc(sizeof *w);
    int *v = malloc(sizeof *v);
    if (!w || !v) abort();
    *v = i;
    w->fn = job;
    w->arg = v;
    w->next = NULL;
    pthread_mutex_lock(&tm->mx);
    if (tm->first == NULL) {
      tm->first = w;
      tm->last = w;
    } else {
      tm->last->next = w;
      tm->last = w;
    }
    pthread_cond_broadcast(&tm->work_cond);
    pthread_mutex_unlock(&tm->mx);
  }
  pthread_mutex_lock(&tm->mx);
  while (tm->first != NULL || tm->working != 0) pthread_cond_wait(&tm->working_cond, &tm->mx);
  tm->stop = true;
  pthread_cond_broadcast(&tm->work_cond);
  while (tm->threads != 0) pthread_cond_wait(&tm->working_cond, &tm->mx);
  pthread_mutex_unlock(&tm->mx);
  assert(tally == 5000);
}
