/* Condition variables. A wait may wake spuriously, so a signal rules out no run. */

enum { ETIMEDOUT = 110 };

int pthread_mutex_lock(void *mutex);
int pthread_mutex_unlock(void *mutex);

int pthread_condattr_init(void *attributes) { return 0; }
int pthread_condattr_setclock(void *attributes, int clock) { return 0; }
int pthread_condattr_destroy(void *attributes) { return 0; }
int pthread_cond_init(void *condition, const void *attributes) { return 0; }
int pthread_cond_destroy(void *condition) { return 0; }
int pthread_cond_signal(void *condition) { return 0; }
int pthread_cond_broadcast(void *condition) { return 0; }

int pthread_cond_wait(void *condition, void *mutex) {
  int error = pthread_mutex_unlock(mutex);
  if (error)
    return error;
  return pthread_mutex_lock(mutex);
}

int pthread_cond_timedwait(void *condition, void *mutex, const void *deadline) {
  int error = pthread_mutex_unlock(mutex);
  if (error)
    return error;
  pthread_mutex_lock(mutex);
  return __propter_any(0, 1) ? ETIMEDOUT : 0;
}
