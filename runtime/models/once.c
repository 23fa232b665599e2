/* One-time initialisation. Callers wait until the routine has returned. If it ends its thread, the next one runs it. */

void __propter_push_handler(void *room, void (*routine)(void *), void *argument), __propter_pop_handler(int runs);
void __propter_before_wait(void);

static void give_up(void *control) { __propter_unlock(control); }

int pthread_once(int *control, void (*routine)(void)) {
  if (__propter_interrupts_anywhere())
    __propter_before_wait();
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
