// expect: assert=holds
// -DWRAPS: assert=violated
// -DNEGATIVE: assert=violated
#include <assert.h>
#include <limits.h>
extern int __VERIFIER_nondet_int(void);
extern unsigned __VERIFIER_nondet_uint(void);

int main(void) {
  int i = __VERIFIER_nondet_int();
  unsigned u = __VERIFIER_nondet_uint();
  assert((unsigned char)i == (i & 255) && (signed char)i <= 127);
  assert(i / 3 * 3 + i % 3 == i && (u >> 1) == u / 2);
  assert((-1 < 1u) == 0 && (-1L < 1u) == (sizeof(long) == 8));
  assert((_Bool)i == !!i && ~i == -1 - i);
  // The runs that overflow do not count.
  assert(i + 1 > i);
#ifdef WRAPS
  assert(u + 1 > u); // WRAPS
#endif
#ifdef NEGATIVE
  assert(i % 2 == 0 || i % 2 == 1); // NEGATIVE
#endif
}
