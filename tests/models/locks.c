#include "notes.h"
#include <pthread.h>

static const struct timespec past, invalid = {0, -1};
static pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER, checking, recursive;
static pthread_rwlock_t shared;

static void *intrude(void *unused) {
  FAILS_EXACTLY(pthread_mutex_trylock(&plain)), FAILS_EXACTLY(pthread_mutex_timedlock(&plain, &past));
  FAILS_EXACTLY(pthread_mutex_timedlock(&plain, &invalid));
  FAILS_EXACTLY(pthread_mutex_clocklock(&plain, CLOCK_MONOTONIC, &past));
  FAILS_EXACTLY(pthread_mutex_unlock(&checking)), FAILS_EXACTLY(pthread_mutex_unlock(&recursive));
  FAILS_EXACTLY(pthread_rwlock_tryrdlock(&shared)), FAILS_EXACTLY(pthread_rwlock_timedrdlock(&shared, &past));
  FAILS_EXACTLY(pthread_rwlock_timedwrlock(&shared, &past)), FAILS_EXACTLY(ftrylockfile(stdout));
  return NULL;
}

int main(void) {
  pthread_mutexattr_t attributes;
  int kind;
  EXACT(pthread_mutexattr_init(&attributes)), EXACT(pthread_mutexattr_gettype(&attributes, &kind)), EXACT(kind);
  FAILS_EXACTLY(pthread_mutexattr_settype(&attributes, 9)), FAILS_EXACTLY(pthread_mutexattr_setpshared(&attributes, 2));
  FAILS_EXACTLY(pthread_mutexattr_setprotocol(&attributes, 9));
  EXACT(pthread_mutexattr_setpshared(&attributes, 0)), EXACT(pthread_mutexattr_setprotocol(&attributes, 0));
  EXACT(pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ERRORCHECK));
  EXACT(pthread_mutex_init(&checking, &attributes));
  EXACT(pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE));
  EXACT(pthread_mutex_init(&recursive, &attributes));
  EXACT(pthread_mutexattr_gettype(&attributes, &kind)), EXACT(kind), EXACT(pthread_mutexattr_destroy(&attributes));

  EXACT(pthread_mutex_timedlock(&plain, &invalid)), EXACT(pthread_mutex_trylock(&plain));
  EXACT(pthread_mutex_clocklock(&plain, CLOCK_THREAD_CPUTIME_ID, &past));
  EXACT(pthread_mutex_lock(&checking)), FAILS_EXACTLY(pthread_mutex_lock(&checking));
  EXACT(pthread_mutex_trylock(&checking)), EXACT(pthread_mutex_timedlock(&checking, &past));
  EXACT(pthread_mutex_lock(&recursive)), EXACT(pthread_mutex_trylock(&recursive));
  EXACT(pthread_mutex_timedlock(&recursive, &past));

  pthread_rwlockattr_t preference;
  EXACT(pthread_rwlockattr_init(&preference)), FAILS_EXACTLY(pthread_rwlockattr_setkind_np(&preference, 3));
  EXACT(pthread_rwlockattr_setkind_np(&preference, 2)), EXACT(pthread_rwlockattr_getkind_np(&preference, &kind));
  EXACT(kind);
  EXACT(pthread_rwlock_init(&shared, &preference)), EXACT(pthread_rwlockattr_destroy(&preference));
  EXACT(pthread_rwlock_rdlock(&shared)), EXACT(pthread_rwlock_tryrdlock(&shared));
  FAILS_EXACTLY(pthread_rwlock_trywrlock(&shared));
  EXACT(pthread_rwlock_timedwrlock(&shared, &past)), EXACT(pthread_rwlock_timedrdlock(&shared, &invalid));
  EXACT(pthread_rwlock_unlock(&shared)), EXACT(pthread_rwlock_unlock(&shared)), EXACT(pthread_rwlock_wrlock(&shared));
  FAILS_EXACTLY(pthread_rwlock_wrlock(&shared)), FAILS_EXACTLY(pthread_rwlock_rdlock(&shared));
  EXACT(pthread_rwlock_timedrdlock(&shared, &past)), EXACT(pthread_rwlock_trywrlock(&shared));
  flockfile(stdout), EXACT(ftrylockfile(stdout)), funlockfile(stdout);

  pthread_t other;
  pthread_create(&other, NULL, intrude, NULL), pthread_join(other, NULL);
  funlockfile(stdout);
  for (int i = 0; i < 4; i++)
    EXACT(pthread_mutex_unlock(&recursive));
  EXACT(pthread_mutex_destroy(&recursive)), EXACT(pthread_rwlock_unlock(&shared));
  EXACT(pthread_rwlock_destroy(&shared));

  pthread_spinlock_t spin;
  EXACT(pthread_spin_init(&spin, 0)), EXACT(pthread_spin_lock(&spin)), FAILS_EXACTLY(pthread_spin_trylock(&spin));
  EXACT(pthread_spin_unlock(&spin)), EXACT(pthread_spin_trylock(&spin)), EXACT(pthread_spin_unlock(&spin));
  EXACT(pthread_spin_destroy(&spin));
}
