// What a thread did before it stopped stays visible, however its steps are merged.
// expect: assert=holds
// -DABORTS: assert=violated
// -DBLOCKS: assert=violated
// -DOVERFLOWS: assert=violated
// -DFAILS: unreach-call=violated
#include <assert.h>
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
extern void __VERIFIER_assume(int), reach_error(void);

int seen;

void *publish(void *unused) {
  int largest = INT_MAX;
#if defined ABORTS || defined BLOCKS || defined OVERFLOWS || defined FAILS
  seen = 1;
#endif
#if defined BLOCKS
  __VERIFIER_assume(0);
#elif defined OVERFLOWS
  largest++;
#elif defined FAILS
  assert(0);
#endif
  abort();
}

int main(void) {
  pthread_t t;
  pthread_create(&t, NULL, publish, NULL);
  if (seen)
    reach_error(); // ABORTS BLOCKS OVERFLOWS FAILS
}
