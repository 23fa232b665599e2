// A diamond of stages. Each has a ranking function, and with an edge back that proves nothing.
// expect: termination=holds
// -DBACK: termination=violated
// -DLEAKS: termination=holds
#include <pthread.h>
#include <stdatomic.h>
extern int __VERIFIER_nondet_int(void);
extern void __VERIFIER_assume(int);

atomic_int source, left, right, sink;

void *drain(void *unused) {
  for (;;) { // BACK
    __VERIFIER_assume(sink >= 3);
    sink -= 3;
#if defined BACK
    source += 2;
#elif defined LEAKS
    source++;
#endif
  }
}

void *forward(void *queue) {
  atomic_int *items = queue;
  do { // BACK
    __VERIFIER_assume(*items > 0);
    --*items;
    sink++;
  } while (1);
}

int main(void) {
  pthread_t t;
  source = __VERIFIER_nondet_int();
  pthread_create(&t, NULL, drain, NULL);
  pthread_create(&t, NULL, forward, &left);
  pthread_create(&t, NULL, forward, &right);
again: // BACK
  __VERIFIER_assume(source > 0);
  source--;
  left++;
  right++;
  goto again;
}
