// -p assert: two loops in step.
#include "library.h"

int length, sums[2];

void *add(void *side) {
  for (int at = 0; at < length; at++) sums[side != 0] += at + (side ? FAULT : 0);
  return 0;
}

int main(void) {
  pthread_t first, second;
  length = __VERIFIER_nondet_int();
  pthread_create(&first, 0, add, 0);
  pthread_create(&second, 0, add, &first);
  pthread_join(first, 0);
  pthread_join(second, 0);
  if (sums[0] != sums[1]) reach_error();
}
