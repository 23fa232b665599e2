/* Mutexes. Relocking a default mutex blocks, and any thread can unlock one, as in glibc. */

enum { OWNER, KIND, EXTRA_LOCKS };
enum { RECURSIVE = 1, ERROR_CHECKING = 2 };
enum { EPERM = 1, EBUSY = 16, EDEADLK = 35, ETIMEDOUT = 110 };

int pthread_mutexattr_init(void *attributes) {
  __propter_ghost(attributes, KIND) = 0;
  return 0;
}

int pthread_mutexattr_settype(void *attributes, int kind) {
  __propter_ghost(attributes, KIND) = kind;
  return 0;
}

int pthread_mutexattr_gettype(const void *attributes, int *kind) {
    *kind = __propter_ghost(attributes, KIND);
    return 0;
}

int pthread_mutexattr_setpshared(void *attributes, int is_shared) { return 0; }
int pthread_mutexattr_setprotocol(void *attributes, int protocol) { return 0; }
int pthread_mutexattr_destroy(void *attributes) { return 0; }

int pthread_mutex_init(void *mutex, const void *attributes) {
  if (__propter_ghost(mutex, OWNER))
    __propter_unmodelled("initialising a locked mutex");
  __propter_ghost(mutex, KIND) = attributes ? __propter_ghost(attributes, KIND) : 0;
  return 0;
}

int pthread_mutex_destroy(void *mutex) { return __propter_touch(mutex); }

static int is_mine(void *mutex) { return __propter_ghost(mutex, OWNER) == __propter_self(); }

int pthread_mutex_lock(void *mutex) {
  int kind = __propter_ghost(mutex, KIND);
  if (kind == ERROR_CHECKING && is_mine(mutex))
    return EDEADLK;
  if (kind == RECURSIVE && is_mine(mutex))
    __propter_ghost(mutex, EXTRA_LOCKS)++;
  else
    __propter_lock(mutex);
  return 0;
}

int pthread_mutex_trylock(void *mutex) {
  int result = 0;
  __propter_atomic_begin();
  if (__propter_ghost(mutex, KIND) == RECURSIVE && is_mine(mutex))
    __propter_ghost(mutex, EXTRA_LOCKS)++;
  else if (__propter_ghost(mutex, OWNER))
    result = EBUSY;
  else
    __propter_lock(mutex);
  __propter_atomic_end();
  return result;
}

/* It may time out at any moment, but never while the mutex is free. */
int pthread_mutex_timedlock(void *mutex, const void *deadline) {
  if (__propter_ghost(mutex, KIND) == ERROR_CHECKING && is_mine(mutex))
    return EDEADLK;
  return pthread_mutex_trylock(mutex) ? ETIMEDOUT : 0;
}

int pthread_mutex_clocklock(void *mutex, int clock, const void *deadline) { return pthread_mutex_timedlock(mutex, 0); }

int pthread_mutex_unlock(void *mutex) {
  int kind = __propter_ghost(mutex, KIND);
  if ((kind == RECURSIVE || kind == ERROR_CHECKING) && !is_mine(mutex))
    return EPERM;
  if (kind == RECURSIVE && __propter_ghost(mutex, EXTRA_LOCKS))
    __propter_ghost(mutex, EXTRA_LOCKS)--;
  else
    __propter_unlock(mutex);
  return 0;
}
