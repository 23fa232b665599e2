// -p assert --covering looping: the paper's rules, and causal loops.
#include "library.h"

_Atomic int wants[2], inside;

void *enter(void *side) {
  int me = side != 0;
  wants[me] = 1;
  __VERIFIER_assume(wants[1 - me] <= FAULT);
  inside = me;
  if (inside != me) reach_error();
  return 0;
}

int main(void) {
  pthread_t other;
  pthread_create(&other, 0, enter, 0);
  enter(&other);
}
