// -p examples/properties/mutual-exclusion.trace: a user's own trace.
#include "library.h"

_Atomic int is_taken, visits;

void *visit(void *unused) {
  while (__atomic_exchange_n(&is_taken, 1 - FAULT, 5)) {}
critical:
  visits = 1;
  is_taken = 0;
  return unused;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, visit, 0);
  pthread_create(&second, 0, visit, 0);
}
