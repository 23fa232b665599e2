// A thread that can never go on, or only into undefined behaviour, has still done what came before. And a load gets what
// its step has stored only if nothing else has written there since.
// expect: assert
// -DRELOCKS: assert
// -DRELOCKS_IN_SECTION: assert
// -DOVERRUNS: assert
// -DOVERRUNS: memory
// -DCOPIES: assert
// -DCLEARS: assert
// -DOVERWRITES: assert
// -DRACES: assert
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>

extern int __VERIFIER_nondet_int(void);

pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER, inner = PTHREAD_MUTEX_INITIALIZER;
atomic_int raised;
int guarded, words[40], other[40];

void *work(void *unused) {
  int at = __VERIFIER_nondet_int();
  if (at < 0 || at >= 40)
    return 0;
  pthread_mutex_lock(&outer);
  words[at] = 7;
#if defined COPIES
  memcpy(words, other, sizeof words);
#elif defined CLEARS
  memset(words, 0, sizeof words);
#elif defined OVERWRITES
  words[39 - at / 2] = 8;
#endif
  assert(words[at] == 7);
#if defined RELOCKS
  raised = 1;
#elif defined RELOCKS_IN_SECTION
  pthread_mutex_lock(&inner);
  guarded = 1;
  pthread_mutex_unlock(&inner);
#elif defined OVERRUNS
  raised = 1;
  words[at + 40] = 1;
#endif
  pthread_mutex_lock(&outer);
  return 0;
}

int main(void) {
  pthread_t thread;
  while (__VERIFIER_nondet_int())
    pthread_create(&thread, 0, work, 0);
#ifdef RACES
  words[3] = 8;
#endif
  pthread_mutex_lock(&inner);
  assert(!guarded);
  pthread_mutex_unlock(&inner);
  assert(!raised);
}
