// expect: race=violated
// -DTRUSTED: race=holds assert=violated --volatile-is-atomic
// -DPLAIN: race=violated --volatile-is-atomic
#include <assert.h>
#include <pthread.h>

volatile int count;
volatile struct {
  unsigned is_done : 1;
} state;

// Two volatile accesses do not race, but an increment is still two steps.
void *add(void *unused) {
  count++;           // HERE PLAIN
  state.is_done = 1; // HERE
  return 0;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, add, 0);
  pthread_create(&b, 0, add, 0);
#ifdef PLAIN
  *(int *)&count = 0; // PLAIN
#endif
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(count == 2); // TRUSTED
}
