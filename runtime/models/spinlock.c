/* Spin locks. A thread that spins on one counts as blocked.
 *
 * One is too small to hold its own address, as `objects.c` has the others do. For `misuse`, a number in its bytes shows
 * that it has not been overwritten, and a ghost slot that it is no copy. */

enum { OWNER, IS_READY = 2 };
enum { EBUSY = 16 };
enum { MARK = 0x5350494e };

void __propter_before_wait(void);

static void use(int *lock) {
  if (*lock != MARK || !__propter_ghost(lock, IS_READY))
    __propter_misuse("uses {}, which is uninitialised, destroyed or a copy");
}

int pthread_spin_init(int *lock, int shared) {
  if (__propter_ghost(lock, OWNER)) {
    if (__propter_checks_misuse())
      __propter_misuse("initialises {}, which is in use");
    __propter_unmodelled("initialising a locked spin lock");
  }
  if (__propter_checks_misuse())
    *lock = MARK, __propter_ghost(lock, IS_READY) = 1;
  return 0;
}

int pthread_spin_destroy(int *lock) {
  if (__propter_checks_misuse()) {
    use(lock);
    if (__propter_ghost(lock, OWNER))
      __propter_misuse("destroys {}, which is in use");
    __propter_ghost(lock, IS_READY) = 0;
  }
  return __propter_touch(lock);
}

int pthread_spin_lock(int *lock) {
  if (__propter_interrupts_anywhere())
    __propter_before_wait();
  if (__propter_checks_misuse())
    use(lock);
  __propter_lock(lock);
  return 0;
}

int pthread_spin_trylock(int *lock) {
  __propter_atomic_begin();
  if (__propter_checks_misuse())
    use(lock);
  int is_taken = __propter_ghost(lock, OWNER);
  if (!is_taken)
    __propter_lock(lock);
  __propter_atomic_end();
  return is_taken ? EBUSY : 0;
}

int pthread_spin_unlock(int *lock) {
  if (__propter_checks_misuse()) {
    use(lock);
    if (__propter_ghost(lock, OWNER) != __propter_self())
      __propter_misuse("unlocks {}, which it does not hold");
  }
  __propter_unlock(lock);
  return 0;
}
