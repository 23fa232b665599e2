// A value that depends on an input goes round for ever, and has few states all the same.
// expect: assert=holds --engine=explore
// -DFOUR: assert=violated --engine=explore
#include <assert.h>
extern _Bool __VERIFIER_nondet_bool(void);

#ifdef FOUR
enum { PHASES = 4 };
#else
enum { PHASES = 3 };
#endif

int main(void) {
  int phase = __VERIFIER_nondet_bool();
  while (__VERIFIER_nondet_bool()) phase = (phase + 1) % PHASES;
  assert(phase < 3); // FOUR
}
