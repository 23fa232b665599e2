// An array whose length is negative, or whose size does not fit `size_t`, has no element that could be used.
// expect: memory=holds
// -DNEGATIVE: memory=violated
// -DWRAPS: memory=violated
// -DBOTH_NEGATIVE: memory=violated
#include <stddef.h>
#include <stdint.h>

extern int __VERIFIER_nondet_int(void);

int main(void) {
  int count = __VERIFIER_nondet_int();
  if (count > 100)
    return 0;
  int marks[count];
#ifndef NEGATIVE
  if (count > 0)
#endif
    if (count != 0)
      marks[0] = 1; // NEGATIVE

  size_t length = count == 7 ? 2 : 1;
#ifdef WRAPS
  if (count == 8)
    length = SIZE_MAX / sizeof(int) + 1;
#endif
  int values[length];
  values[0] = 1; // WRAPS

#ifdef BOTH_NEGATIVE
  int sides = count == 9 ? -2 : 2;
  int table[sides][sides];
  table[0][0] = 1; // BOTH_NEGATIVE
#endif
}
