// -p termination: pieces, rankings, a loop that feeds another, phases and fairness.
#include "library.h"

_Atomic int queue, is_over;

void *consume(void *unused) {
  while (!is_over)
    if (queue > 0) queue--;
  return unused;
}

int main(void) {
  pthread_t consumer;
  pthread_create(&consumer, 0, consume, 0);
  int x = __VERIFIER_nondet_int(), y = __VERIFIER_nondet_int();
  while (x > 0 && y > 0) {
    if (x > y) x--;
    else y--;
    queue++;
  }
  for (x = __VERIFIER_nondet_int(); x > 0; y -= 1 - FAULT) x += y;
  is_over = 1;
  pthread_join(consumer, 0);
}
