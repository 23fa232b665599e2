/* Condition variables.
 *
 * A signal leaves a token that any one of the waiters takes. No thread starts to wait while a token is left, so only
 * those that were waiting can get it; that loses no run, since the taker could always have gone first. A wait may also
 * end spuriously, so for a property of states alone signals rule out no run, and are not tracked. With
 * --no-spurious-wakeups they always are. */

enum { WAITERS = 2, TOKENS, USERS = 15 };
enum { EINVAL = 22, ETIMEDOUT = 110 };

int pthread_mutex_lock(void *mutex), pthread_mutex_unlock(void *mutex), __propter_is_unheld(void *mutex);
void __propter_begin_object(void *object), __propter_use_attributes(const void *attributes);
void __propter_use_object(void *object, int is_zero_valid), __propter_end_object(void *object, int is_zero_valid);
int __propter_is_time(const void *time), __propter_can_wait_on(int clock);
int __propter_is_cancelled(void), __propter_swap_cancellation_type(int is_asynchronous);
void __propter_act_on_cancellation(void), __propter_before_shared_wait(void);

int pthread_cond_init(void *condition, const void *attributes) {
  if (__propter_checks_misuse()) {
    __propter_use_attributes(attributes);
    __propter_begin_object(condition);
  }
  return __propter_touch(condition);
}

/* As in glibc, those that have been woken get to leave first, so that the memory can be freed. */
int pthread_cond_destroy(void *condition) {
  if (__propter_checks_misuse())
    __propter_end_object(condition, 1);
  if (__propter_tracks_signals()) {
    __propter_atomic_begin();
    __propter_assume(__propter_ghost(condition, TOKENS) == 0);
    __propter_atomic_end();
  }
  return __propter_touch(condition);
}

/* A thread that has been woken no longer uses the condition variable. */
static void count_users(void *condition) {
  __propter_ghost(condition, USERS) = __propter_ghost(condition, WAITERS) - __propter_ghost(condition, TOKENS);
}

static int wake(void *condition, int all) {
  if (__propter_tracks_signals()) {
    __propter_atomic_begin();
    if (__propter_checks_misuse())
      __propter_use_object(condition, 1);
    int waiters = __propter_ghost(condition, WAITERS), tokens = __propter_ghost(condition, TOKENS);
    if (waiters > tokens)
      __propter_ghost(condition, TOKENS) = all ? waiters : tokens + 1;
    if (__propter_checks_misuse())
      count_users(condition);
    __propter_atomic_end();
  }
  return __propter_touch(condition);
}

int pthread_cond_signal(void *condition) { return wake(condition, 0); }
int pthread_cond_broadcast(void *condition) { return wake(condition, 1); }

/* The second word of a condition variable holds the mutex of those that wait on it. */
static void check_wait(void **condition, void *mutex) {
  __propter_use_object(condition, 1);
  if (__propter_is_unheld(mutex))
    __propter_misuse("waits on {} without holding the mutex");
  if (__propter_ghost(condition, USERS) && condition[1] != mutex)
    __propter_misuse("waits on {} with another mutex than a thread that waits there");
  condition[1] = mutex;
}

enum { SIGNAL, SIGNAL_OR_TIME, NOTHING };

/* Ends a wait that a request for cancellation may end too, and tells whether it has. Such a waiter takes no signal
 * from the others. The caller has the atomic section. */
static int leaves_cancelled(void *condition, int must_wait) {
  int is_cancelled = __propter_is_cancelled(), tokens = __propter_ghost(condition, TOKENS);
  __propter_wait_unfairly((!must_wait) | is_cancelled | (tokens > 0));
  if (!is_cancelled || (tokens > 0 && __propter_any(0, 1)))
    return 0;
  if (tokens == __propter_ghost(condition, WAITERS)--)
    __propter_ghost(condition, TOKENS)--;
  if (__propter_checks_misuse())
    count_users(condition);
  return 1;
}

/* A wait that ends spuriously never counts as a waiter. One that took a signal first did not end spuriously. */
static int wait_for(void *condition, void *mutex, int cause) {
  int result = 0;
  __propter_touch(condition);
  if (cause != NOTHING) {
    __propter_atomic_begin();
    __propter_assume(__propter_ghost(condition, TOKENS) == 0);
    if (__propter_checks_misuse())
      check_wait(condition, mutex);
    __propter_ghost(condition, WAITERS)++;
    if (__propter_checks_misuse())
      count_users(condition);
    __propter_atomic_end();
  }
  int error = pthread_mutex_unlock(mutex);
  if (cause != NOTHING) {
    __propter_atomic_begin();
    if (__propter_may_cancel() && !error && leaves_cancelled(condition, cause == SIGNAL)) {
      __propter_atomic_end();
      pthread_mutex_lock(mutex);
      __propter_act_on_cancellation();
    }
    if (cause == SIGNAL && !error)
      __propter_wait_unfairly(__propter_ghost(condition, TOKENS) > 0);
    if (__propter_ghost(condition, TOKENS) > 0)
      __propter_ghost(condition, TOKENS)--;
    else if (cause == SIGNAL_OR_TIME)
      result = ETIMEDOUT;
    __propter_ghost(condition, WAITERS)--;
    if (__propter_checks_misuse())
      count_users(condition);
    __propter_atomic_end();
  }
  if (!error)
    error = pthread_mutex_lock(mutex);
  if (__propter_may_cancel() && cause == NOTHING && !error && __propter_is_cancelled() && __propter_any(0, 1))
    __propter_act_on_cancellation();
  return error ? error : result;
}

static int wait_or_wake_spuriously(void *condition, void *mutex, int cause) {
  if (__propter_tracks_signals() && !(__propter_wakes_spuriously() && __propter_spurious()))
    return wait_for(condition, mutex, cause);
  if (__propter_checks_misuse()) {
    __propter_atomic_begin();
    check_wait(condition, mutex);
    __propter_atomic_end();
  }
  return wait_for(condition, mutex, NOTHING);
}

/* A thread that is cancelled in the wait gets its mutex back first, whatever its type of cancellation is. */
static int wait_among_interruptions(void *condition, void *mutex, int cause) {
  int type = 0;
  if (__propter_may_cancel())
    type = __propter_swap_cancellation_type(0);
  if (__propter_tracks_signals())
    __propter_before_shared_wait();
  int error = wait_or_wake_spuriously(condition, mutex, cause);
  if (__propter_may_cancel())
    __propter_swap_cancellation_type(type);
  return error;
}

int pthread_cond_wait(void *condition, void *mutex) {
  if (__propter_interrupts_anywhere())
    return wait_among_interruptions(condition, mutex, SIGNAL);
  return wait_or_wake_spuriously(condition, mutex, SIGNAL);
}

/* It never blocks: it may time out at any moment, also just after it has taken a signal. */
int pthread_cond_timedwait(void *condition, void *mutex, const void *deadline) {
  if (!__propter_is_time(deadline))
    return EINVAL;
  if (__propter_interrupts_anywhere()) {
    int error = wait_among_interruptions(condition, mutex, SIGNAL_OR_TIME);
    return error || !__propter_any(0, 1) ? error : ETIMEDOUT;
  }
  int is_late = __propter_any(0, 1), error = wait_or_wake_spuriously(condition, mutex, SIGNAL_OR_TIME);
  return error || !is_late ? error : ETIMEDOUT;
}

int pthread_cond_clockwait(void *condition, void *mutex, int clock, const void *deadline) {
  return __propter_can_wait_on(clock) ? pthread_cond_timedwait(condition, mutex, deadline) : EINVAL;
}
