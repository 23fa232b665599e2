// expect: assert=holds
// -DFALLS: assert=violated
// -DSKIPPED: assert=violated
#include <assert.h>
extern int __VERIFIER_nondet_int(void);

static int calls;
static int count(int value) { return calls++, value; }
static int factorial(int n) { return n < 2 ? 1 : n * factorial(n - 1); }

static int classify(int n) {
  switch (n) {
  case 1 ... 3:
    n = 10;
#ifndef FALLS
    break;
#endif
  default:
    n = 20;
    break;
  case 0:
    return 0;
  }
  return n;
}

int main(void) {
  int n = __VERIFIER_nondet_int(), rounds = 0;
  assert(classify(n) == (n == 0 ? 0 : n > 0 && n < 4 ? 10 : 20)); // FALLS
  assert((count(0) && count(1)) + (count(1) || count(1)) == 1 && calls == 2);
  assert(factorial(5) == 120);
  if (n > 0)
    goto inside;
  int set = 1;
  while (rounds < 3) {
    rounds++;
  inside:
    if (n == 7)
      break;
  }
  assert(rounds == (n == 7 ? 0 : 3));
#ifdef SKIPPED
  assert(set == 1); // SKIPPED
#endif
}
