// The twin may release a mutex that nobody ever locks, and so end with the other one held.
// expect: deadlock=holds
// -DCONFUSED: deadlock=violated
#include <pthread.h>

extern _Bool __VERIFIER_nondet_bool(void);

pthread_mutex_t doors[2];

void *visitor(void *unused) {
  int door = 0;
  pthread_mutex_lock(&doors[door]);
#ifdef CONFUSED
  door = __VERIFIER_nondet_bool();
#endif
  pthread_mutex_unlock(&doors[door]);
  return unused;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, visitor, 0);
  pthread_join(thread, 0);
  pthread_mutex_lock(&doors[0]); // CONFUSED
  pthread_mutex_unlock(&doors[0]);
}
