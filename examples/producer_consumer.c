/* The benchmark of the paper: two producers deal their tasks to two queues, and each queue has a consumer.
 * `propter examples/producer_consumer.c -p termination` shows why it ends. */
#include <pthread.h>
#include <stdatomic.h>

extern int __VERIFIER_nondet_int(void);
extern void __VERIFIER_assume(int);

static atomic_int pool[2], queue[2];

static void *producer(void *own) {
  atomic_int *tasks = own;
  while (*tasks > 0) {
    if (__VERIFIER_nondet_int())
      queue[0]++;
    else
      queue[1]++;
    --*tasks;
  }
  return NULL;
}

static void *consumer(void *own) {
  atomic_int *tasks = own;
  for (;;) {
    __VERIFIER_assume(*tasks > 0);
    --*tasks;
  }
  return NULL;
}

int main(void) {
  pthread_t thread;
  for (int i = 0; i < 2; i++)
    pool[i] = __VERIFIER_nondet_int();
  for (int i = 0; i < 2; i++) {
    pthread_create(&thread, NULL, producer, &pool[i]);
    pthread_create(&thread, NULL, consumer, &queue[i]);
  }
  pthread_exit(NULL);
}
