/* Barriers. The last thread to arrive is the serial one, as in glibc. */

enum { COUNT = 2, ARRIVED, ROUND, INSIDE, USERS = 15 };
enum { EINVAL = 22, SERIAL_THREAD = -1, LARGEST_COUNT = 2147483646 };

void __propter_begin_object(void *object), __propter_use_attributes(const void *attributes);
void __propter_use_object(void *object, int is_zero_valid), __propter_end_object(void *object, int is_zero_valid);
void __propter_before_shared_wait(void);

int pthread_barrier_init(void *barrier, const void *attributes, unsigned count) {
  if (count == 0 || count > LARGEST_COUNT)
    return EINVAL;
  if (__propter_checks_misuse()) {
    __propter_use_attributes(attributes);
    __propter_begin_object(barrier);
  }
  __propter_ghost(barrier, COUNT) = count;
  __propter_ghost(barrier, ARRIVED) = 0;
  return 0;
}

/* As in glibc, those that have been let through get to leave first, so that the memory can be freed. */
int pthread_barrier_destroy(void *barrier) {
  __propter_atomic_begin();
  if (__propter_checks_misuse())
    __propter_end_object(barrier, 0);
  __propter_assume(__propter_ghost(barrier, INSIDE) == (unsigned short)__propter_ghost(barrier, ARRIVED));
  __propter_atomic_end();
  return 0;
}

/* It wraps, so that no proof has to bound it. */
static void count_inside(void *barrier, int change) {
  __propter_ghost(barrier, INSIDE) = (unsigned short)((unsigned)__propter_ghost(barrier, INSIDE) + change);
}

int pthread_barrier_wait(void *barrier) {
  if (__propter_interrupts_anywhere())
    __propter_before_shared_wait();
  __propter_atomic_begin();
  if (__propter_checks_misuse())
    __propter_use_object(barrier, 0);
  int round = __propter_ghost(barrier, ROUND);
  int is_last = ++__propter_ghost(barrier, ARRIVED) == __propter_ghost(barrier, COUNT);
  if (is_last) {
    __propter_ghost(barrier, ARRIVED) = 0;
    __propter_ghost(barrier, ROUND) = round + 1;
  } else {
    count_inside(barrier, 1);
  }
  if (__propter_checks_misuse())
    __propter_ghost(barrier, USERS) = __propter_ghost(barrier, ARRIVED);
  __propter_atomic_end();
  if (is_last)
    return SERIAL_THREAD;
  __propter_atomic_begin();
  __propter_wait(__propter_ghost(barrier, ROUND) != round);
  count_inside(barrier, -1);
  __propter_atomic_end();
  return 0;
}
