// Proofs for every number of threads, which other threads create too.
// expect: assert=holds race=holds deadlock=holds memory=holds
// -DUNLOCKED: race=violated assert=violated
// -DSHARED_JOB: race=violated
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
extern int __VERIFIER_nondet_int(void);

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int inside, common;

void *worker(void *unused) {
  int own, *job = &own;
#ifdef SHARED_JOB
  job = &common;
#endif
  *job = 1; // SHARED_JOB
#ifndef UNLOCKED
  pthread_mutex_lock(&lock);
#endif
  inside++;            // UNLOCKED
  assert(inside == 1); // UNLOCKED
  inside--;            // UNLOCKED
#ifndef UNLOCKED
  pthread_mutex_unlock(&lock);
#endif
  return NULL;
}

void *foreman(void *unused) {
  pthread_t thread;
  while (__VERIFIER_nondet_int())
    pthread_create(&thread, NULL, worker, NULL);
  return NULL;
}

int main(void) {
  pthread_t thread;
  for (int count = __VERIFIER_nondet_int(); count > 0; count--)
    pthread_create(&thread, NULL, foreman, NULL);
}
