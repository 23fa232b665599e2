// Bugs that show only at a program's real size. The correct program is proved at a small one.
// expect: assert=holds race=holds deadlock=holds memory=holds --engine=explore
// -DFULL_QUEUE: assert=violated --engine=explore
// -DONE_WAKES: deadlock=violated --engine=explore
// -DEARLY_READ: race=violated --engine=explore
// -DLAST_LOST: memory=violated --engine=explore
// -DNEVER_OPEN: termination=violated --engine=explore
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

#ifdef HERE
enum { ITEMS = 2, SLOTS = 1 };
#else
enum { ITEMS = 1000, SLOTS = 200 };
#endif

struct queue {
  pthread_mutex_t lock;
  pthread_cond_t filled, emptied;
  int *slots[SLOTS], first, count, is_closed, taken;
};

static void put(struct queue *q, int *item) {
  pthread_mutex_lock(&q->lock);
#ifdef FULL_QUEUE
  if (q->count == SLOTS)
#else
  while (q->count == SLOTS)
#endif
    pthread_cond_wait(&q->emptied, &q->lock);
  assert(q->count < SLOTS); // FULL_QUEUE
  q->slots[(q->first + q->count++) % SLOTS] = item;
  pthread_cond_signal(&q->filled);
  pthread_mutex_unlock(&q->lock);
}

static void *consume(void *argument) {
  struct queue *q = argument;
  pthread_mutex_lock(&q->lock);
  for (;;) {
    while (!q->count && !q->is_closed)
      pthread_cond_wait(&q->filled, &q->lock); // ONE_WAKES
    if (!q->count)
      break;
    int *item = q->slots[q->first];
    q->slots[q->first] = 0;
    q->first = (q->first + 1) % SLOTS;
    q->count--;
    q->taken++; // EARLY_READ
#ifdef LAST_LOST
    if (q->taken < ITEMS)
#endif
      free(item);
    pthread_cond_signal(&q->emptied);
  } // LAST_LOST
  pthread_mutex_unlock(&q->lock);
  return 0;
}

int main(void) {
  struct queue *q = calloc(1, sizeof *q);
  pthread_t consumers[2];
  for (int i = 0; i < 2; i++)
    pthread_create(&consumers[i], 0, consume, q);
  for (int i = 0; i < ITEMS; i++)
    put(q, malloc(sizeof(int)));
  pthread_mutex_lock(&q->lock);
  q->is_closed = 1;
#ifdef ONE_WAKES
  pthread_cond_signal(&q->filled);
#else
  pthread_cond_broadcast(&q->filled);
#endif
  pthread_mutex_unlock(&q->lock);
#ifdef NEVER_OPEN
  while (q->is_closed) {} // NEVER_OPEN
#endif
#ifdef EARLY_READ
  int taken = q->taken; // EARLY_READ
#endif
  for (int i = 0; i < 2; i++)
    pthread_join(consumers[i], 0); // ONE_WAKES
  free(q);
}
