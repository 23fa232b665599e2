// A once routine that ends its thread is run again, and the last thread to end runs the exit handlers.
// expect: assert=holds
// -DNOBODY_HANGS: deadlock=holds --engine=explore
// -DRUNS_ONCE: assert=violated
// -DNO_HANDLER_RUNS: assert=violated
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

pthread_once_t control = PTHREAD_ONCE_INIT;
int attempts;
_Atomic int finished;

void set_up(void) {
  if (++attempts == 1)
    pthread_exit(0);
}

void *work(void *unused) {
  pthread_once(&control, set_up);
#ifdef RUNS_ONCE
  assert(attempts == 1); // RUNS_ONCE
#endif
  finished++;
  return 0;
}

void at_end(void) {
#ifdef NO_HANDLER_RUNS
  assert(finished == 0); // NO_HANDLER_RUNS
#endif
  assert(attempts == 2 && finished == 1);
}

int main(void) {
  pthread_t first, second;
  atexit(at_end);
  pthread_create(&first, 0, work, 0);
  pthread_create(&second, 0, work, 0);
  pthread_exit(0);
}
