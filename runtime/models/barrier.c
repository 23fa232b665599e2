/* Barriers. The last thread to arrive is the serial one, as in glibc. */

enum { COUNT = 2, ARRIVED, ROUND };
enum { EINVAL = 22, SERIAL_THREAD = -1 };

int pthread_barrier_init(void *barrier, const void *attributes, unsigned count) {
  if (count == 0)
    return EINVAL;
  __propter_ghost(barrier, COUNT) = count;
  __propter_ghost(barrier, ARRIVED) = 0;
  return 0;
}

int pthread_barrier_destroy(void *barrier) { return __propter_touch(barrier); }
int pthread_barrierattr_init(void *attributes) { return 0; }
int pthread_barrierattr_destroy(void *attributes) { return 0; }

int pthread_barrier_wait(void *barrier) {
  __propter_atomic_begin();
  int round = __propter_ghost(barrier, ROUND);
  int is_last = ++__propter_ghost(barrier, ARRIVED) == __propter_ghost(barrier, COUNT);
  if (is_last) {
    __propter_ghost(barrier, ARRIVED) = 0;
    __propter_ghost(barrier, ROUND) = round + 1;
  }
  __propter_atomic_end();
  if (is_last)
    return SERIAL_THREAD;
  __propter_atomic_begin();
  __propter_wait(__propter_ghost(barrier, ROUND) != round);
  __propter_atomic_end();
  return 0;
}
