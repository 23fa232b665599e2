// Workers sum numbers from a global ring of ints, and stop at -1.
// expect: deadlock assert
// -DPILL_SHORT: deadlock
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#define SIZE 100
#define NPROD 5
#define NCONS 7
#define COUNT 50000
static int buffer[SIZE];
static int in, out, count;
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t can_put = PTHREAD_COND_INITIALIZER, can_get = PTHREAD_COND_INITIALIZER;
static long consumed;
static void put(int v) {
  pthread_mutex_lock(&m);
  while (count >= SIZE) pthread_cond_wait(&can_put, &m);
  buffer[in] = v;
  if (++in == SIZE) in = 0;
  count++;
  pthread_cond_signal(&can_get);
  pthread_mutex_unlock(&m);
}
static int get(void) {
  pthread_mutex_lock(&m);
  while (count <= 0) pthread_cond_wait(&can_get, &m);
  int v = buffer[out];
  if (++out == SIZE) out = 0;
  count--;
  if (v >= 0) consumed++;
  pthread_cond_signal(&can_put);
  pthread_mutex_unlock(&m);
  return v;
}
static void *producer(void *arg) {
  long id = (long)arg;
  for (int i = 0; i < COUNT; i++) put(i);
  printf("producer %ld done\n", id);
  return NULL;
}
static void *consumer(void *arg) {
  int v;
  while ((v = get()) != -1) printf("%d\n", v);
  return NULL;
}
int main(void) {
  pthread_t p[NPROD], c[NCONS];
  for (long i = 0; i < NPROD; i++) pthread_create(&p[i], NULL, producer, (void *)i);
  for (long i = 0; i < NCONS; i++) pthread_create(&c[i], NULL, consumer, (void *)i);
  for (int i = 0; i < NPROD; i++) pthread_join(p[i], NULL);
#ifdef PILL_SHORT
  for (int i = 1; i < NCONS; i++) put(-1);
#else
  for (int i = 0; i < NCONS; i++) put(-1);
#endif
  for (int i = 0; i < NCONS; i++) pthread_join(c[i], NULL);
  assert(consumed == (long)NPROD * COUNT);
  return 0;
}
