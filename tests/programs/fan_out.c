// Calls that would be millions once inlined: one chain whose result is not used, and one of which a run takes one path.
// expect: assert=holds
// -DWRONG_COUNT: assert=violated
#include <assert.h>
extern int __VERIFIER_nondet_int(void);

int mode, count;

static unsigned mix0(unsigned x) { return x * 3 + 1; }
static int pick0(int depth) { return count++, depth; }

#define LAYER(n, m)                                                                                                    \
  static unsigned mix##n(unsigned x) { return mix##m(x) ^ mix##m(x + 1) ^ mix##m(x + 2) ^ mix##m(x + 3); }             \
  static int pick##n(int depth) {                                                                                      \
    return mode < n ? pick##m(depth + 1) : mode < 20 ? pick##m(depth + 2) - 1                                          \
           : mode < 30 ? pick##m(depth) + 1 : pick##m(depth + 1);                                                      \
  }
LAYER(1, 0) LAYER(2, 1) LAYER(3, 2) LAYER(4, 3) LAYER(5, 4) LAYER(6, 5)
LAYER(7, 6) LAYER(8, 7) LAYER(9, 8) LAYER(10, 9) LAYER(11, 10) LAYER(12, 11)

int main(void) {
  mode = __VERIFIER_nondet_int();
  unsigned ignored = mix9(mode) + 1;
  assert(pick12(0) == 12);
#ifdef WRONG_COUNT
  assert(count == 2 || mode != 25); // WRONG_COUNT
#endif
  assert(count == 1);
}
