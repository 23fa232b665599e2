// 128-bit integers are exact, and arithmetic on a long double gives a guess.
// expect: assert=holds race=holds
// -DWRONG_CARRY: assert=violated
// -DUNLOCKED: race=violated
// -DCOMPARED: assert=unknown
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
extern unsigned __VERIFIER_nondet_uint(void);

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
long double seconds = 1.5L;

static void *work(void *unused) {
  pthread_mutex_lock(&lock);
  seconds += 0.1; // UNLOCKED
  pthread_mutex_unlock(&lock);
  return NULL;
}

int main(void) {
  unsigned long long step = __VERIFIER_nondet_uint(), high;
#ifdef __SIZEOF_INT128__
  static unsigned __int128 sum = ((unsigned __int128)3 << 64) - 1;
  sum += step;
  high = sum >> 64;
#else
  high = 2 + (step > 0);
#endif
#ifdef WRONG_CARRY
  assert(high == 2); // WRONG_CARRY
#endif
  assert(high == 2 + (step > 0));
  pthread_t thread;
  pthread_create(&thread, NULL, work, NULL);
#ifndef UNLOCKED
  pthread_join(thread, NULL);
#endif
  printf("%Lf\n", seconds / 2); // UNLOCKED
#ifdef COMPARED
  assert(seconds > 1); // COMPARED
#endif
}
