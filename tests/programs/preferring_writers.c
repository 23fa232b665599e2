// A second read lock waits behind a writer only if the lock is set up to prefer writers.
// expect: deadlock=holds assert=holds
// -DINITIALISER: deadlock=violated
// -DATTRIBUTES: deadlock=violated
// -DTRY: assert=violated
// -DTIMED: assert=violated
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>

#if defined INITIALISER || defined TRY || defined TIMED
pthread_rwlock_t table = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
#else
pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
#endif

void *update(void *unused) {
#ifdef TIMED
  if (!pthread_rwlock_timedwrlock(&table, &(struct timespec){0}))
#else
  if (!pthread_rwlock_wrlock(&table)) // INITIALISER ATTRIBUTES
#endif
    pthread_rwlock_unlock(&table);
  return 0;
}

int main(void) {
#ifdef ATTRIBUTES
  pthread_rwlockattr_t attributes;
  pthread_rwlockattr_init(&attributes);
  pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
  pthread_rwlock_init(&table, &attributes);
#endif
  pthread_t thread;
  pthread_rwlock_rdlock(&table);
  pthread_create(&thread, 0, update, 0);
#if defined TRY || defined TIMED
  int error = pthread_rwlock_tryrdlock(&table);
#else
  int error = pthread_rwlock_rdlock(&table); // INITIALISER ATTRIBUTES
#endif
  assert(!error); // TRY TIMED
  pthread_rwlock_unlock(&table);
  pthread_rwlock_unlock(&table);
  pthread_join(thread, 0);
}
