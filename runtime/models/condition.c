/* Condition variables.
 *
 * A signal leaves a token that any one of the waiters takes. No thread starts to wait while a token is left, so only
 * those that were waiting can get it; that loses no run, since the taker could always have gone first. A wait may also
 * end spuriously, so for a property of states alone signals rule out no run, and are not tracked. */

enum { WAITERS = 2, TOKENS };
enum { ETIMEDOUT = 110 };

int pthread_mutex_lock(void *mutex);
int pthread_mutex_unlock(void *mutex);

int pthread_condattr_init(void *attributes) { return 0; }
int pthread_condattr_setclock(void *attributes, int clock) { return 0; }
int pthread_condattr_setpshared(void *attributes, int is_shared) { return 0; }
int pthread_condattr_destroy(void *attributes) { return 0; }
int pthread_cond_init(void *condition, const void *attributes) { return __propter_touch(condition); }
int pthread_cond_destroy(void *condition) { return __propter_touch(condition); }

static int wake(void *condition, int all) {
  if (__propter_tracks_signals()) {
    __propter_atomic_begin();
    int waiters = __propter_ghost(condition, WAITERS), tokens = __propter_ghost(condition, TOKENS);
    if (waiters > tokens)
      __propter_ghost(condition, TOKENS) = all ? waiters : tokens + 1;
    __propter_atomic_end();
    }
    return __propter_touch(condition);
}

int pthread_cond_signal(void *condition) { return wake(condition, 0); }
int pthread_cond_broadcast(void *condition) { return wake(condition, 1); }

enum { SIGNAL, SIGNAL_OR_TIME, NOTHING };

/* A wait that ends spuriously never counts as a waiter. One that took a signal first did not end spuriously. */
static int wait_for(void *condition, void *mutex, int cause) {
    __propter_touch(condition);
  if (cause != NOTHING) {
    __propter_atomic_begin();
    __propter_assume(__propter_ghost(condition, TOKENS) == 0);
    __propter_ghost(condition, WAITERS)++;
    __propter_atomic_end();
  }
  int error = pthread_mutex_unlock(mutex);
  if (cause != NOTHING) {
    __propter_atomic_begin();
    if (cause == SIGNAL && !error)
      __propter_wait_unfairly(__propter_ghost(condition, TOKENS) > 0);
    if (__propter_ghost(condition, TOKENS) > 0)
      __propter_ghost(condition, TOKENS)--;
    __propter_ghost(condition, WAITERS)--;
    __propter_atomic_end();
  }
  return error ? error : pthread_mutex_lock(mutex);
}

int pthread_cond_wait(void *condition, void *mutex) {
  if (!__propter_tracks_signals() || __propter_spurious())
    return wait_for(condition, mutex, NOTHING);
  return wait_for(condition, mutex, SIGNAL);
}

/* It may time out at any moment, also just after it has taken a signal. */
int pthread_cond_timedwait(void *condition, void *mutex, const void *deadline) {
  if (__propter_any(0, 1))
    return pthread_cond_wait(condition, mutex);
  int error = wait_for(condition, mutex, __propter_tracks_signals() ? SIGNAL_OR_TIME : NOTHING);
  return error ? error : ETIMEDOUT;
}

int pthread_cond_clockwait(void *condition, void *mutex, int clock, const void *deadline) {
    return pthread_cond_timedwait(condition, mutex, deadline);
}
