/* Read-write locks. A waiting writer does not hold up new readers, as in glibc by default. */

enum { WRITER = 2, READERS };
enum { EBUSY = 16, EDEADLK = 35, ETIMEDOUT = 110 };

int pthread_rwlock_init(void *lock, const void *attributes) {
  __propter_ghost(lock, WRITER) = __propter_ghost(lock, READERS) = 0;
  return 0;
}

int pthread_rwlock_destroy(void *lock) { return __propter_touch(lock); }
int pthread_rwlockattr_init(void *attributes) { return 0; }
int pthread_rwlockattr_destroy(void *attributes) { return 0; }

static int take(void *lock, int writes, int waits) {
  int result = 0;
  __propter_atomic_begin();
  int writer = __propter_ghost(lock, WRITER), readers = __propter_ghost(lock, READERS);
  int is_free = !writer && !(writes && readers);
  if (!waits && !is_free) {
    result = EBUSY;
  } else if (writer == __propter_self()) {
    result = EDEADLK;
  } else {
    __propter_wait(is_free);
    if (writes)
      __propter_ghost(lock, WRITER) = __propter_self();
    else
      __propter_ghost(lock, READERS) = readers + 1;
  }
  __propter_atomic_end();
  return result;
}

int pthread_rwlock_rdlock(void *lock) { return take(lock, 0, 1); }
int pthread_rwlock_wrlock(void *lock) { return take(lock, 1, 1); }
int pthread_rwlock_tryrdlock(void *lock) { return take(lock, 0, 0); }
int pthread_rwlock_trywrlock(void *lock) { return take(lock, 1, 0); }
int pthread_rwlock_timedrdlock(void *lock, const void *deadline) { return take(lock, 0, 0) ? ETIMEDOUT : 0; }
int pthread_rwlock_timedwrlock(void *lock, const void *deadline) { return take(lock, 1, 0) ? ETIMEDOUT : 0; }

int pthread_rwlock_unlock(void *lock) {
  __propter_atomic_begin();
  if (__propter_ghost(lock, WRITER) == __propter_self())
    __propter_ghost(lock, WRITER) = 0;
  else if (__propter_ghost(lock, READERS) > 0)
    __propter_ghost(lock, READERS)--;
  else
    __propter_unmodelled("unlocking a read-write lock that the thread does not hold");
  __propter_atomic_end();
  return 0;
}
