// What has no model gives `unknown` at its line, but only if a run gets there, and it hides no violation.
// expect: assert=holds
// -DASSEMBLY: assert=unknown
// -DFOREIGN: assert=unknown
// -DHANDED: assert=unknown
// -DJUMPS: assert=unknown
// -DUNSET: assert=unknown
// -DBEYOND: assert=violated
#include <assert.h>
#include <ucontext.h>
#include <stdlib.h>
extern int fetch(void), __VERIFIER_nondet_int(void);
extern int *locate(void);
extern void fill(int *);

int main(void) {
  int value = 0, input = __VERIFIER_nondet_int();
  ucontext_t place;
  if (input > 5 && input < 3)
    __asm__("bswap %0" : "+r"(value));
  fetch();
#if defined ASSEMBLY
  __asm__("bswap %0" : "+r"(value)); // ASSEMBLY
#elif defined FOREIGN
  value = *locate(); // FOREIGN
#elif defined HANDED
  fill(&value); // HANDED
#elif defined JUMPS
  getcontext(&place); // JUMPS
#elif defined UNSET
  int **holder = malloc(sizeof *holder);
  value = **holder + 1; // UNSET
#elif defined BEYOND
  fill(&value);
  value = fetch();
#endif
  assert(value == 0); // BEYOND
}
