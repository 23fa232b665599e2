/* Spin locks. A thread that spins on one counts as blocked. */

enum { OWNER };
enum { EBUSY = 16 };

int pthread_spin_init(void *lock, int shared) {
  if (__propter_ghost(lock, OWNER))
    __propter_unmodelled("initialising a locked spin lock");
  return 0;
}

int pthread_spin_destroy(void *lock) { return __propter_touch(lock); }

int pthread_spin_lock(void *lock) {
  __propter_lock(lock);
  return 0;
}

int pthread_spin_trylock(void *lock) {
  __propter_atomic_begin();
  int is_taken = __propter_ghost(lock, OWNER);
  if (!is_taken)
    __propter_lock(lock);
  __propter_atomic_end();
  return is_taken ? EBUSY : 0;
}

int pthread_spin_unlock(void *lock) {
  __propter_unlock(lock);
  return 0;
}
