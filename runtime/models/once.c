/* One-time initialisation. Callers wait until the routine has returned. If it ends its thread, the next one runs it. */

void __propter_push_handler(void *room, void (*routine)(void *), void *argument), __propter_pop_handler(int runs);

static void give_up(void *control) { __propter_unlock(control); }

int pthread_once(int *control, void (*routine)(void)) {
  __propter_lock(control);
  if (!*control) {
    void *room[3];
    __propter_push_handler(room, give_up, control);
    routine();
    __propter_pop_handler(0);
    *control = 2;
  }
  __propter_unlock(control);
  return 0;
}
