/* One-time initialisation. Callers wait until the routine has returned. */

int pthread_once(int *control, void (*routine)(void)) {
  __propter_lock(control);
  if (!*control) {
    routine();
    *control = 2;
  }
  __propter_unlock(control);
  return 0;
}
