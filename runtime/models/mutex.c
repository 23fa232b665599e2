/* Mutexes. Relocking a default mutex blocks. Any thread can unlock one, as in glibc, but that is `misuse`. */

enum { OWNER, KIND, EXTRA_LOCKS };
enum { RECURSIVE = 1, ERROR_CHECKING = 2 };
enum { EPERM = 1, EBUSY = 16, EINVAL = 22, EDEADLK = 35, ETIMEDOUT = 110 };

void __propter_begin_object(void *object), __propter_use_attributes(const void *attributes);
void __propter_use_object(void *object, int is_zero_valid), __propter_end_object(void *object, int is_zero_valid);
int __propter_is_time(const void *time), __propter_can_wait_on(int clock);
void __propter_before_wait(void);

int pthread_mutex_init(void *mutex, const void *attributes) {
  if (__propter_checks_misuse()) {
    __propter_use_attributes(attributes);
    __propter_begin_object(mutex);
  } else if (__propter_ghost(mutex, OWNER)) {
    __propter_unmodelled("initialising a locked mutex");
  }
  __propter_ghost(mutex, KIND) = attributes ? __propter_ghost(attributes, KIND) : 0;
  return 0;
}

int pthread_mutex_destroy(void *mutex) {
  if (__propter_checks_misuse())
    __propter_end_object(mutex, 1);
  return __propter_touch(mutex);
}

static int is_mine(void *mutex) { return __propter_ghost(mutex, OWNER) == __propter_self(); }

int pthread_mutex_lock(void *mutex) {
  if (__propter_interrupts_anywhere())
    __propter_before_wait();
  if (__propter_checks_misuse())
    __propter_use_object(mutex, 1);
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
  if (__propter_checks_misuse())
    __propter_use_object(mutex, 1);
  if (__propter_ghost(mutex, KIND) == RECURSIVE && is_mine(mutex))
    __propter_ghost(mutex, EXTRA_LOCKS)++;
  else if (__propter_ghost(mutex, OWNER))
    result = EBUSY;
  else
    __propter_lock(mutex);
  __propter_atomic_end();
  return result;
}

/* It may time out at any moment, but never while the mutex is free. Only then does it look at the deadline. */
int pthread_mutex_timedlock(void *mutex, const void *deadline) {
  if (__propter_ghost(mutex, KIND) == ERROR_CHECKING && is_mine(mutex))
    return EDEADLK;
  return !pthread_mutex_trylock(mutex) ? 0 : __propter_is_time(deadline) ? ETIMEDOUT : EINVAL;
}

int pthread_mutex_clocklock(void *mutex, int clock, const void *deadline) {
  return __propter_can_wait_on(clock) ? pthread_mutex_timedlock(mutex, deadline) : EINVAL;
}

/* Whether an unlock by this thread is undefined. The other kinds of mutex refuse it. */
int __propter_is_unheld(void *mutex) {
  __propter_use_object(mutex, 1);
  int kind = __propter_ghost(mutex, KIND);
  return kind != RECURSIVE && kind != ERROR_CHECKING && !is_mine(mutex);
}

int pthread_mutex_unlock(void *mutex) {
  if (__propter_checks_misuse() && __propter_is_unheld(mutex))
    __propter_misuse("unlocks {}, which it does not hold");
  int kind = __propter_ghost(mutex, KIND);
  if ((kind == RECURSIVE || kind == ERROR_CHECKING) && !is_mine(mutex))
    return EPERM;
  if (kind == RECURSIVE && __propter_ghost(mutex, EXTRA_LOCKS))
    __propter_ghost(mutex, EXTRA_LOCKS)--;
  else
    __propter_unlock(mutex);
  return 0;
}
