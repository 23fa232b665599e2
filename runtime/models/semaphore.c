/* Unnamed semaphores. No signal interrupts a wait. */

enum { VALUE = 2 };
enum { EAGAIN = 11, ETIMEDOUT = 110 };

int *__errno_location(void);

int sem_init(void *semaphore, int shared, unsigned value) {
  __propter_ghost(semaphore, VALUE) = value;
  return 0;
}

int sem_destroy(void *semaphore) { return __propter_touch(semaphore); }

int sem_wait(void *semaphore) {
  __propter_atomic_begin();
  __propter_wait(__propter_ghost(semaphore, VALUE) > 0);
  __propter_ghost(semaphore, VALUE)--;
  __propter_atomic_end();
  return 0;
}

static int take_or_fail(void *semaphore, int error) {
  __propter_atomic_begin();
  int is_open = __propter_ghost(semaphore, VALUE) > 0;
  if (is_open)
    __propter_ghost(semaphore, VALUE)--;
  __propter_atomic_end();
  if (!is_open)
    *__errno_location() = error;
  return is_open ? 0 : -1;
}

int sem_trywait(void *semaphore) { return take_or_fail(semaphore, EAGAIN); }
int sem_timedwait(void *semaphore, const void *deadline) { return take_or_fail(semaphore, ETIMEDOUT); }

int sem_post(void *semaphore) {
  __propter_atomic_begin();
  __propter_ghost(semaphore, VALUE)++;
  __propter_atomic_end();
  return 0;
}

int sem_getvalue(void *semaphore, int *value) {
  *value = __propter_ghost(semaphore, VALUE);
  return 0;
}
