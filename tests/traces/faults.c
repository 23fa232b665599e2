// One input selects a fault, so each property has a run. With -DCORRECT there is none.
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

int __VERIFIER_nondet_int(void);

#ifdef CORRECT
#define EARLY(deed)
#else
#define EARLY(deed) deed
#endif

pthread_mutex_t lock;
sem_t start;
int *result;

void *work(void *unused) {
  sem_wait(&start);
  pthread_mutex_lock(&lock);
  *result = 1;
  pthread_mutex_unlock(&lock);
  return 0;
}

void *idle(void *unused) {
  for (;;)
    sleep(1);
}

int main(void) {
  pthread_t worker, bystander;
  result = calloc(1, sizeof *result);
  sem_init(&start, 0, 0);
  pthread_create(&bystander, 0, idle, 0);
  pthread_create(&worker, 0, work, 0);
  sem_post(&start);
  switch (__VERIFIER_nondet_int()) {
  case 1:
    EARLY(pthread_mutex_lock(&lock));
    break;
  case 2:
    EARLY(sem_init(&start, 0, 1));
    break;
  case 3:
    EARLY(free(result));
    break;
  case 4:
    EARLY(if (!*result) abort());
  }
  pthread_join(worker, 0);
}
