// A flag in a pointer's lowest bit is the same in every layout, and what lies behind the pointer is still checked.
// expect: assert=holds race=holds
// -DUNLOCKED: race=violated
// -DCOUNT: assert=violated
#include <assert.h>
#include <pthread.h>
#include <stdint.h>

int counter;
uintptr_t slot;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *bump(void *unused) {
  int *target = (int *)(slot & ~(uintptr_t)1);
  assert(slot & 1);
#ifndef UNLOCKED
  pthread_mutex_lock(&lock);
#endif
  ++*target; // UNLOCKED
#ifndef UNLOCKED
  pthread_mutex_unlock(&lock);
#endif
  return NULL;
}

int main(void) {
  pthread_t a, b;
  slot = (uintptr_t)&counter | 1;
  pthread_create(&a, NULL, bump, NULL);
  pthread_create(&b, NULL, bump, NULL);
  pthread_join(a, NULL);
  pthread_join(b, NULL);
#ifdef COUNT
  assert(counter == 0); // COUNT
#endif
  assert(counter == 2);
}
