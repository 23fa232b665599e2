/* Read-write locks. As in glibc, a waiting writer holds up new readers only if the lock is set up to prefer writers.
 *
 * A deadlock among some threads needs to know whom each waits for. So for `deadlock`, the lock's first three bytes are
 * also mutexes, which a thread passes through before it gets the lock. The writer holds the first. Any one of the readers
 * may hold the second, and any one of the waiting writers the third: in some run, it is the one on the cycle. */

enum { OWNER, KIND, WRITER, READERS, WAITING_WRITERS, NAMED_READS, USERS = 15 };
enum { NAMED_WRITER, NAMED_READER, NAMED_WAITER };
enum { PREFERS_WRITERS = 2 };
enum { EBUSY = 16, EINVAL = 22, EDEADLK = 35, ETIMEDOUT = 110 };
enum { WAITS, TRIES, IS_TIMED };

void __propter_begin_object(void *object), __propter_use_attributes(const void *attributes);
void __propter_use_object(void *object, int is_zero_valid), __propter_end_object(void *object, int is_zero_valid);
int __propter_is_time(const void *time), __propter_can_wait_on(int clock);
void __propter_before_wait(void), __propter_before_shared_wait(void);

int pthread_rwlock_init(void *lock, const void *attributes) {
  if (__propter_checks_misuse()) {
    __propter_use_attributes(attributes);
    __propter_begin_object(lock);
  }
  __propter_ghost(lock, KIND) = attributes ? __propter_ghost(attributes, KIND) : 0;
  __propter_ghost(lock, WRITER) = __propter_ghost(lock, READERS) = 0;
  return 0;
}

int pthread_rwlock_destroy(void *lock) {
  if (__propter_checks_misuse())
    __propter_end_object(lock, 1);
  return __propter_touch(lock);
}

/* For `misuse`: the locks that the thread holds, once for each time. */
enum { MOST_HELD = 6 };
static _Thread_local void *held[MOST_HELD];

static int replace_held(void *old, void *new) {
  for (int i = 0; i < MOST_HELD; i++)
    if (held[i] == old) {
      held[i] = new;
      return 1;
    }
  return 0;
}

static void pass(char *mutex) {
  __propter_lock(mutex);
  __propter_unlock(mutex);
}

static int is_mine(char *mutex) { return __propter_ghost(mutex, OWNER) == __propter_self(); }

static void maybe_lock(char *mutex) {
  if (!__propter_ghost(mutex, OWNER) && __propter_any(0, 1))
    __propter_lock(mutex);
}

static void wait_for_holders(char *lock, int writes) {
  if (writes)
    pass(lock + NAMED_READER);
  else if (__propter_ghost(lock, KIND) == PREFERS_WRITERS)
    pass(lock + NAMED_WAITER);
  pass(lock + NAMED_WRITER);
}

static void name_holder(char *lock, int writes) {
  if (writes) {
    __propter_lock(lock + NAMED_WRITER);
    return;
  }
  maybe_lock(lock + NAMED_READER);
  if (is_mine(lock + NAMED_READER))
    __propter_ghost(lock, NAMED_READS)++;
}

static void count_waiting_writer(char *lock, int change) {
  __propter_atomic_begin();
  __propter_ghost(lock, WAITING_WRITERS) += change;
  if (__propter_checks_deadlocks() && change > 0)
    maybe_lock(lock + NAMED_WAITER);
  else if (__propter_checks_deadlocks() && is_mine(lock + NAMED_WAITER))
    __propter_unlock(lock + NAMED_WAITER);
  __propter_atomic_end();
}

static int take(char *lock, int writes, int manner) {
  int result = 0, queues = writes && manner != TRIES && __propter_ghost(lock, KIND) == PREFERS_WRITERS;
  if (__propter_checks_misuse())
    __propter_use_object(lock, 1);
  if (__propter_interrupts_anywhere() && manner == WAITS)
    queues ? __propter_before_shared_wait() : __propter_before_wait();
  if (queues)
    count_waiting_writer(lock, 1);
  __propter_atomic_begin();
  int writer = __propter_ghost(lock, WRITER), readers = __propter_ghost(lock, READERS);
  int is_free = !writer && (writes ? !readers : !__propter_ghost(lock, WAITING_WRITERS));
  if (manner != TRIES && writer == __propter_self()) {
    result = EDEADLK;
  } else if (manner != WAITS && !is_free) {
    result = manner == TRIES ? EBUSY : ETIMEDOUT;
  } else {
    if (__propter_checks_deadlocks())
      wait_for_holders(lock, writes);
    __propter_wait(is_free);
    if (writes)
      __propter_ghost(lock, WRITER) = __propter_self();
    else
      __propter_ghost(lock, READERS) = readers + 1;
    if (__propter_checks_deadlocks())
      name_holder(lock, writes);
    if (__propter_checks_misuse())
      __propter_ghost(lock, USERS)++;
  }
  if (queues)
    count_waiting_writer(lock, -1);
  __propter_atomic_end();
  if (__propter_checks_misuse() && !result && !replace_held(0, lock))
    __propter_unmodelled("a thread that holds read-write locks more than six times over");
  return result;
}

static int take_until(void *lock, int writes, int clock, const void *deadline) {
  return __propter_can_wait_on(clock) && __propter_is_time(deadline) ? take(lock, writes, IS_TIMED) : EINVAL;
}

int pthread_rwlock_rdlock(void *lock) { return take(lock, 0, WAITS); }
int pthread_rwlock_wrlock(void *lock) { return take(lock, 1, WAITS); }
int pthread_rwlock_tryrdlock(void *lock) { return take(lock, 0, TRIES); }
int pthread_rwlock_trywrlock(void *lock) { return take(lock, 1, TRIES); }
int pthread_rwlock_timedrdlock(void *lock, const void *deadline) { return take_until(lock, 0, 0, deadline); }
int pthread_rwlock_timedwrlock(void *lock, const void *deadline) { return take_until(lock, 1, 0, deadline); }

int pthread_rwlock_unlock(char *lock) {
  __propter_atomic_begin();
  if (__propter_checks_misuse()) {
    __propter_use_object(lock, 1);
    if (!replace_held(lock, 0))
      __propter_misuse("unlocks {}, which it does not hold");
    __propter_ghost(lock, USERS)--;
  }
  if (__propter_ghost(lock, WRITER) == __propter_self()) {
    __propter_ghost(lock, WRITER) = 0;
    if (__propter_checks_deadlocks())
      __propter_unlock(lock + NAMED_WRITER);
  } else if (__propter_ghost(lock, READERS) > 0) {
    int left = --__propter_ghost(lock, READERS);
    /* A reader may have handed its lock to this thread, which glibc allows. */
    if (__propter_checks_deadlocks() && (!left || (is_mine(lock + NAMED_READER) && !--__propter_ghost(lock, NAMED_READS)))) {
      __propter_ghost(lock, NAMED_READS) = 0;
      __propter_unlock(lock + NAMED_READER);
    }
  } else {
    __propter_unmodelled("unlocking a read-write lock that the thread does not hold");
  }
  __propter_atomic_end();
  return 0;
}
