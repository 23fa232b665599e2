// A bound on the threads of a loop is never a proof, and grows until the violation fits.
// expect: assert=holds
// -DFIFTH: assert=violated
// -DHUNDREDTH: assert=unknown
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
extern int __VERIFIER_nondet_int(void);

atomic_int arrived;

void *arrive(void *unused) {
#ifdef HUNDREDTH
  assert(++arrived < 100);
#else
  assert(++arrived < 5); // FIFTH
#endif
  return NULL;
}

int main(void) {
  pthread_t t;
  int count = __VERIFIER_nondet_int();
#if !defined FIFTH && !defined HUNDREDTH
  count %= 5;
#endif
  while (count-- > 0)
    pthread_create(&t, NULL, arrive, NULL); // HUNDREDTH
}
