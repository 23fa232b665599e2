// expect: assert=holds race=holds
// -DWEAK: assert=violated
// -DTWO_STEPS: assert=violated
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int hits, winner;
unsigned char bits;

void *compete(void *number) {
  int nobody = 0;
#ifdef WEAK
  atomic_compare_exchange_weak(&winner, &nobody, (long)number);
#else
  if (!atomic_compare_exchange_strong(&winner, &nobody, (long)number))
    assert(nobody == 3 - (long)number);
#endif
#ifdef TWO_STEPS
  hits = hits + 1;
#else
  hits++;
#endif
  __sync_fetch_and_or(&bits, (long)number);
  return NULL;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, NULL, compete, (void *)1);
  compete((void *)2);
  pthread_join(t, NULL);
  assert(winner && atomic_fetch_sub(&hits, 1) == 2 && bits == 3); // WEAK TWO_STEPS
}
