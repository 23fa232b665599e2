// -p assert: a lemma about every element of an array.
#include "library.h"

void *calloc(unsigned long, unsigned long);
unsigned *values, *doubled;
int count;

void *fill(void *unused) {
  for (int at = FAULT; at < count; at++) doubled[at] = 2 * values[at] + 1;
  return unused;
}

int main(void) {
  count = __VERIFIER_nondet_int();
  __VERIFIER_assume(count > 0);
  values = calloc(count, sizeof *values), doubled = calloc(count, sizeof *doubled);
  for (int at = 0; at < count; at++) values[at] = __VERIFIER_nondet_int();
  pthread_t thread;
  pthread_create(&thread, 0, fill, 0);
  pthread_join(thread, 0);
  int any = __VERIFIER_nondet_int();
  if (any >= 0 && any < count && doubled[any] != 2 * values[any] + 1) reach_error();
}
