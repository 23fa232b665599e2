// The saved traces beside this file are of these lines, so they must stay as they are.
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static _Thread_local int own;
static int ready;

struct job {
  int *total, *extra;
};

static void *work(void *argument) {
  struct job *job = argument;
  pthread_mutex_lock(&lock);
  if (!ready)
    pthread_cond_wait(&changed, &lock);
  pthread_mutex_unlock(&lock);
  *job->total += ++*job->extra;
  return NULL;
}

static int run(int *total) {
  struct job job = {total, &own};
  pthread_t worker;
  pthread_create(&worker, NULL, work, &job);
  ready = 1;
  pthread_cond_signal(&changed);
  pthread_join(worker, NULL);
  return *total + own;
}

int main(void) {
  int *total = malloc(sizeof *total), limit;
  if (scanf("%d", &limit) != 1 || limit != 9)
    return 0;
  assert(run(total) != limit);
  while (ready)
    continue;
}
