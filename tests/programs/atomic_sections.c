// expect: assert=holds unreach-call=holds race=holds
// -DSPLIT: assert=violated unreach-call=violated
#include <pthread.h>
extern void __VERIFIER_assume(int), __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void), reach_error(void);
extern int __VERIFIER_nondet_int(void);

int debt, credit, open;

void __VERIFIER_atomic_check(void) {
  if (debt != credit)
    reach_error(); // SPLIT
}

void *lend(void *unused) {
  __VERIFIER_atomic_begin();
  __VERIFIER_assume(open);
  while (__VERIFIER_nondet_int()) {
    debt++;
#ifdef SPLIT
    __VERIFIER_atomic_end();
    __VERIFIER_atomic_begin();
#endif
    credit++;
  }
  __VERIFIER_atomic_end();
  return 0;
}

int main(void) {
  pthread_t lender;
  open = 1;
  pthread_create(&lender, 0, lend, 0);
  __VERIFIER_atomic_check();
}
