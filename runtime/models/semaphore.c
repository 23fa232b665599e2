/* Unnamed semaphores. */

enum { VALUE = 2, STARTED_HIGH, USERS = 15 };
enum { EINTR = 4, EAGAIN = 11, EINVAL = 22, EOVERFLOW = 75, ETIMEDOUT = 110 };
enum { LARGEST_VALUE = 2147483647 };

int *__errno_location(void);
void __propter_begin_object(void *object);
void __propter_use_object(void *object, int is_zero_valid), __propter_end_object(void *object, int is_zero_valid);
int __propter_is_time(const void *time), __propter_can_wait_on(int clock);
int __propter_is_interrupted(void), __propter_is_signalled(void), __propter_take_signals(int can_restart);
void __propter_test_cancellation(void), __propter_note_interruption(void);

static int fail(int error) {
  *__errno_location() = error;
  return -1;
}

int sem_init(void *semaphore, int shared, unsigned value) {
  if (value > LARGEST_VALUE)
    return fail(EINVAL);
  if (__propter_checks_misuse())
    __propter_begin_object(semaphore);
  __propter_ghost(semaphore, VALUE) = value;
  __propter_ghost(semaphore, STARTED_HIGH) = value > LARGEST_VALUE / 2;
  return 0;
}

int sem_destroy(void *semaphore) {
  if (__propter_checks_misuse())
    __propter_end_object(semaphore, 0);
  return __propter_touch(semaphore);
}

static void count_user(void *semaphore) {
  __propter_atomic_begin();
  __propter_use_object(semaphore, 0);
  __propter_ghost(semaphore, USERS)++;
  __propter_atomic_end();
}

static int wait_unless_interrupted(void *semaphore) {
  for (;;) {
    if (__propter_may_cancel())
      __propter_test_cancellation();
    if (__propter_checks_misuse())
      count_user(semaphore);
    __propter_atomic_begin();
    int is_open = __propter_ghost(semaphore, VALUE) > 0;
    __propter_wait(is_open | __propter_is_interrupted());
    if (is_open)
      __propter_ghost(semaphore, VALUE)--;
    if (__propter_checks_misuse())
      __propter_ghost(semaphore, USERS)--;
    __propter_atomic_end();
    if (is_open)
      return 0;
    if (__propter_take_signals(1))
      return __propter_note_interruption(), fail(EINTR);
  }
}

int sem_wait(void *semaphore) {
  if (__propter_interrupts_waits())
    return wait_unless_interrupted(semaphore);
  if (__propter_checks_misuse())
    count_user(semaphore);
  __propter_atomic_begin();
  __propter_wait(__propter_ghost(semaphore, VALUE) > 0);
  __propter_ghost(semaphore, VALUE)--;
  if (__propter_checks_misuse())
    __propter_ghost(semaphore, USERS)--;
  __propter_atomic_end();
  return 0;
}

static int take_or_fail(void *semaphore, int error) {
  __propter_atomic_begin();
  if (__propter_checks_misuse())
    __propter_use_object(semaphore, 0);
  int is_open = __propter_ghost(semaphore, VALUE) > 0;
  if (is_open)
    __propter_ghost(semaphore, VALUE)--;
  __propter_atomic_end();
  return is_open ? 0 : fail(error);
}

int sem_trywait(void *semaphore) { return take_or_fail(semaphore, EAGAIN); }

int sem_timedwait(void *semaphore, const void *deadline) {
  if (__propter_may_cancel() && __propter_is_time(deadline))
    __propter_test_cancellation();
  if (__propter_interrupts_anywhere() && __propter_is_time(deadline) && !__propter_ghost(semaphore, VALUE) &&
      __propter_is_signalled() && __propter_any(0, 1) && __propter_take_signals(0))
    return __propter_note_interruption(), fail(EINTR);
  return __propter_is_time(deadline) ? take_or_fail(semaphore, ETIMEDOUT) : fail(EINVAL);
}

int sem_clockwait(void *semaphore, int clock, const void *deadline) {
  return __propter_can_wait_on(clock) ? sem_timedwait(semaphore, deadline) : fail(EINVAL);
}

/* To show that a post cannot fail, every proof would have to bound the value. So it fails only if the value started
 * high. Otherwise it takes a billion posts to get there, and the run ends at a signed overflow. */
int sem_post(void *semaphore) {
  __propter_atomic_begin();
  if (__propter_checks_misuse())
    __propter_use_object(semaphore, 0);
  int is_full = __propter_ghost(semaphore, STARTED_HIGH) && __propter_ghost(semaphore, VALUE) == LARGEST_VALUE;
  if (!is_full)
    __propter_ghost(semaphore, VALUE)++;
  __propter_atomic_end();
  return is_full ? fail(EOVERFLOW) : 0;
}

int sem_getvalue(void *semaphore, int *value) {
  if (__propter_checks_misuse())
    __propter_use_object(semaphore, 0);
  *value = __propter_ghost(semaphore, VALUE);
  return 0;
}
