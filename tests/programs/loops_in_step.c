// Two threads fold one array, the second two elements at a time. Only one schedule has a simple invariant.
// expect: assert=holds memory=holds
// -DSKIPS: assert=violated
// -DODD: memory=violated
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

extern unsigned __VERIFIER_nondet_uint(void);

unsigned *cells, length, slow, fast;

void *one_by_one(void *unused) {
  for (unsigned at = 0; at < length; at++) slow += cells[at];
  return unused;
}

void *two_by_two(void *unused) {
  for (unsigned at = 0; at < length; at += 2) {
#ifdef SKIPS
    if (at == 4) continue;
#endif
    fast += cells[at] + cells[at + 1]; // ODD
  }
  return unused;
}

int main(void) {
  length = __VERIFIER_nondet_uint();
  if (length > 1000000) return 0;
#ifndef ODD
  length *= 2;
#endif
  cells = malloc(length * sizeof *cells);
  for (unsigned at = 0; at < length; at++) cells[at] = __VERIFIER_nondet_uint();
  pthread_t first, second;
  pthread_create(&first, NULL, one_by_one, NULL);
  pthread_create(&second, NULL, two_by_two, NULL);
  pthread_join(first, NULL);
  pthread_join(second, NULL);
  assert(slow == fast); // SKIPS
}
