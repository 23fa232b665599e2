// A function without a body returns unless it is declared not to, and may return null unless it is declared not to.
// expect: assert=holds
// -DRETURNS: assert=violated
#include <assert.h>
extern int __VERIFIER_nondet_int(void);
_Noreturn void fatal(const char *message);
void give_up(void) __attribute__((cold, __noreturn__));
void complain(void);
char *name(void) __attribute__((returns_nonnull));

int main(void) {
  int count = __VERIFIER_nondet_int();
  if (count < 0)
    fatal("too few");
  if (count > 9)
    give_up();
  assert(count >= 0 && count <= 9);
#ifdef RETURNS
  if (count == 5)
    complain();
  assert(count != 5); // RETURNS
#endif
  if (count == 6)
    assert(name());
}
