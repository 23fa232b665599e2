// A pool whose tasks are structs in a ring; workers return a heap result.
// expect: assert termination
// -DNO_WAIT: assert
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
typedef struct { void (*fn)(void *); void *arg; } task_t;
typedef struct {
  pthread_mutex_t mutex;
  pthread_cond_t notify, space, all_done;
  pthread_t *threads;
  task_t *queue;
  int nthreads, size, head, tail, pending, outstanding, shutdown;
} pool_t;
static void *worker(void *p) {
  pool_t *pool = p;
  task_t task;
  while (1) {
    pthread_mutex_lock(&pool->mutex);
    while (pool->pending == 0 && !pool->shutdown) pthread_cond_wait(&pool->notify, &pool->mutex);
    if (pool->shutdown && pool->pending == 0) break;
    task = pool->queue[pool->head];
    pool->head = (pool->head + 1) % pool->size;
    pool->pending--;
    pthread_cond_signal(&pool->space);
    pthread_mutex_unlock(&pool->mutex);
    task.fn(task.arg);
    pthread_mutex_lock(&pool->mutex);
    pool->outstanding--;
    if (pool->outstanding == 0) pthread_cond_signal(&pool->all_done);
    pthread_mutex_unlock(&pool->mutex);
  }
  pthread_mutex_unlock(&pool->mutex);
  pthread_exit(NULL);
}
static pool_t *pool_new(int n, int size) {
  pool_t *pool = malloc(sizeof(pool_t));
  pool->nthreads = n; pool->size = size;
  pool->head = pool->tail = pool->pending = pool->outstanding = pool->shutdown = 0;
  pool->threads = malloc(sizeof(pthread_t) * n);
  pool->queue = malloc(sizeof(task_t) * size);
  pthread_mutex_init(&pool->mutex, NULL);
  pthread_cond_init(&pool->notify, NULL);
  pthread_cond_init(&pool->space, NULL);
  pthread_cond_init(&pool->all_done, NULL);
  for (int i = 0; i < pool->nthreads; i++) pthread_create(&pool->threads[i], NULL, worker, pool);
  return pool;
}
static void pool_add(pool_t *pool, void (*fn)(void *), void *arg) {
  pthread_mutex_lock(&pool->mutex);
  while (pool->pending == pool->size) pthread_cond_wait(&pool->space, &pool->mutex);
  pool->queue[pool->tail].fn = fn;
  pool->queue[pool->tail].arg = arg;
  pool->tail = (pool->tail + 1) % pool->size;
  pool->pending++; pool->outstanding++;
  pthread_cond_signal(&pool->notify);
  pthread_mutex_unlock(&pool->mutex);
}
static pthread_mutex_t stats = PTHREAD_MUTEX_INITIALIZER;
static int finished;
static void square(void *arg) {
  int *n = arg;
  printf("%d\n", *n * 2);
  free(n);
  pthread_mutex_lock(&stats); finished++; pthread_mutex_unlock(&stats);
}
int main(void) {
  pool_t *pool = pool_new(12, 64);
  for (int i = 0; i < 9000; i++) { int *n = malloc(sizeof *n); *n = i; pool_add(pool, square, n); }
  pthread_mutex_lock(&pool->mutex);
#ifdef NO_WAIT
  while (pool->pending) pthread_cond_wait(&pool->all_done, &pool->mutex);
#else
  while (pool->outstanding) pthread_cond_wait(&pool->all_done, &pool->mutex);
#endif
  pool->shutdown = 1;
  pthread_cond_broadcast(&pool->notify);
  pthread_mutex_unlock(&pool->mutex);
  assert(finished == 9000);
  for (int i = 0; i < pool->nthreads; i++) pthread_join(pool->threads[i], NULL);
  free(pool->threads); free(pool->queue); free(pool);
  return 0;
}
