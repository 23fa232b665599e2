#include "notes.h"
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>

static const struct timespec past, invalid = {0, 1000000000};
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER, unheld = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t changed;
static pthread_barrier_t barrier;
static int is_ready;

static void *announce(void *unused) {
  pthread_mutex_lock(&mutex), is_ready = 1, pthread_cond_signal(&changed), pthread_mutex_unlock(&mutex);
  return (void *)(long)pthread_barrier_wait(&barrier);
}

int main(void) {
  pthread_condattr_t attributes;
  EXACT(pthread_condattr_init(&attributes)), EXACT(pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC));
  FAILS_EXACTLY(pthread_condattr_setclock(&attributes, CLOCK_BOOTTIME));
  FAILS_EXACTLY(pthread_condattr_setpshared(&attributes, 2));
  EXACT(pthread_cond_init(&changed, &attributes)), EXACT(pthread_condattr_destroy(&attributes));
  EXACT(pthread_cond_signal(&changed)), EXACT(pthread_cond_broadcast(&changed));
  FAILS_EXACTLY(pthread_cond_wait(&changed, &unheld));
  pthread_mutex_lock(&mutex);
  FAILS(pthread_cond_timedwait(&changed, &mutex, &past));
  FAILS_EXACTLY(pthread_cond_timedwait(&changed, &mutex, &invalid));
  FAILS(pthread_cond_clockwait(&changed, &mutex, CLOCK_REALTIME, &past));
  FAILS_EXACTLY(pthread_cond_clockwait(&changed, &mutex, CLOCK_BOOTTIME, &past));

  pthread_barrierattr_t plain;
  EXACT(pthread_barrierattr_init(&plain)), FAILS_EXACTLY(pthread_barrier_init(&barrier, &plain, 0));
  EXACT(pthread_barrier_init(&barrier, &plain, 2)), EXACT(pthread_barrierattr_destroy(&plain));
  pthread_t other;
  pthread_create(&other, NULL, announce, NULL);
  int result = 0;
  while (!is_ready)
    result |= pthread_cond_wait(&changed, &mutex);
  EXACT(result), EXACT(pthread_mutex_unlock(&mutex));
  void *others;
  result = pthread_barrier_wait(&barrier), pthread_join(other, &others);
  ALLOWED(result), EXACT(result - (long)others), EXACT(pthread_barrier_destroy(&barrier));
  EXACT(pthread_cond_destroy(&changed));

  sem_t tokens;
  FAILS_EXACTLY(sem_init(&tokens, 0, INT_MAX + 1u)), EXACT(sem_init(&tokens, 0, 1));
  EXACT(sem_wait(&tokens)), FAILS_EXACTLY(sem_trywait(&tokens)), FAILS_EXACTLY(sem_timedwait(&tokens, &past));
  EXACT(sem_post(&tokens)), FAILS_EXACTLY(sem_timedwait(&tokens, &invalid)), EXACT(sem_timedwait(&tokens, &past));
  EXACT(sem_destroy(&tokens)), EXACT(sem_init(&tokens, 0, INT_MAX)), FAILS_EXACTLY(sem_post(&tokens));
  EXACT(sem_trywait(&tokens)), EXACT(sem_getvalue(&tokens, &result)), EXACT(result);
}
