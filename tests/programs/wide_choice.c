// Each case of a wide switch sets a variable of its own, and the code after it still needs its intermediate values.
// expect: termination=holds
// -DREFILLS: termination=violated
#include <pthread.h>
#include <stdatomic.h>

extern int __VERIFIER_nondet_int(void);

atomic_int cards = 2, north, east, south, west, left, right, up, down;

void *dealer(void *unused) {
  while (cards > 0) { // REFILLS
    switch (__VERIFIER_nondet_int()) {
    case 0: north = 1; break;
    case 1: east = 1; break;
    case 2: south = 1; break;
    case 3: west = 1; break;
    case 4: left = 1; break;
    case 5: right = 1; break;
    case 6: up = 1; break;
    default: down = 1;
    }
#ifdef REFILLS
    cards ^= 3;
#else
    cards--;
#endif
  }
  return unused;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, dealer, 0);
  int dealt = north + east + south + west + left + right + up + down;
  pthread_join(thread, 0);
  return dealt;
}
