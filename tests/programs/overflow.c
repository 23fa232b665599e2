// expect: overflow=holds
// -DSUM: overflow=violated
// -DQUOTIENT: overflow=violated
// -DSHIFT: overflow=violated
// -DMAGNITUDE: overflow=violated
#include <stdlib.h>
extern int __VERIFIER_nondet_int(void);

int main(void) {
  int a = __VERIFIER_nondet_int(), b = __VERIFIER_nondet_int();
  unsigned wraps = (unsigned)a + b;
  int middle = a / 2 + b / 2;
#if defined SUM
  middle = (a + b) / 2; // SUM
#elif defined QUOTIENT
  middle = b ? a / b : 0; // QUOTIENT
#elif defined SHIFT
  middle = (a & 1) << 31; // SHIFT
#elif defined MAGNITUDE
  middle = abs(a); // MAGNITUDE
#endif
  return middle > 0 && wraps;
}
