/* Once `main` has left by pthread_exit, the last thread to end calls `exit`. Only exit handlers and destructors can tell,
 * so lowering brings this in only for a program that has some. */

static _Atomic int others, is_main_gone;

void __propter_exit(void);

void __propter_count_threads(int change) { others += change; }
void __propter_hook_thread_born(void) { __propter_count_threads(1); }

void __propter_hook_thread_gone(void) {
  __propter_atomic_begin();
  if (__propter_self() == 1)
    is_main_gone = 1;
  else
    __propter_count_threads(-1);
  int is_last = is_main_gone && others == 0;
  __propter_atomic_end();
  if (is_last)
    __propter_exit();
}
