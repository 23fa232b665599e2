// A check that calls abort, which only the property `abort` counts.
// expect: abort=holds
// -DEARLY: abort=violated assert=holds
// -DTRAP: abort=violated
#include <pthread.h>
#include <stdlib.h>

_Atomic int is_set_up;

void *work(void *unused) {
  if (!is_set_up)
#ifdef TRAP
    __builtin_trap(); // TRAP
#else
    abort(); // EARLY
#endif
  return 0;
}

int main(void) {
  pthread_t thread;
#if !defined EARLY && !defined TRAP
  is_set_up = 1;
#endif
  pthread_create(&thread, 0, work, 0);
  is_set_up = 1;
  pthread_join(thread, 0);
}
