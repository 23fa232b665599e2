// longjmp through several calls, to the inner and to the outer setjmp, in each thread by itself.
// expect: assert=holds memory=holds
// -DSKIPS_UNLOCK: deadlock=violated
// -DWRONG_VALUE: assert=violated
// -DRETRIES: termination=violated
// -DLEAKS: memory=violated
// -DLEFT_BLOCK: memory=violated
// -DRETURNED: assert=unknown
#include <assert.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdlib.h>
extern int __VERIFIER_nondet_int(void);

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int parsed;

static void check(jmp_buf on_error, int input) {
  if (input < 0)
    longjmp(on_error, 0);
}

static void parse(jmp_buf outer, int input) {
  jmp_buf inner;
  if (setjmp(inner))
    longjmp(outer, 7);
#ifdef SKIPS_UNLOCK
  pthread_mutex_lock(&lock); // SKIPS_UNLOCK
  check(inner, input);
#else
  check(input == -5 ? outer : inner, input);
  pthread_mutex_lock(&lock);
#endif
  parsed++;
  pthread_mutex_unlock(&lock);
}

static void arm(jmp_buf place) { setjmp(place); }

static void *work(void *unused) {
  jmp_buf place;
  int input = __VERIFIER_nondet_int(), *volatile kept = NULL;
#ifdef RETURNED
  arm(place);
  longjmp(place, 1); // RETURNED
#endif
  switch (setjmp(place)) { // RETRIES
  case 0: {
    int local = 0;
    kept = &local;
#ifdef LEAKS
    kept = malloc(sizeof *kept);
#endif
    parse(place, input);
    assert(input >= 0);
#ifdef LEAKS
    free(kept);
#endif
    break;
  }
  case 1:
    assert(input == -5);
    break;
  default:
#if defined WRONG_VALUE
    assert(input == -1); // WRONG_VALUE
#elif defined RETRIES
    longjmp(place, 7);
#elif defined LEFT_BLOCK
    *kept = 1; // LEFT_BLOCK
#endif
    assert(input < 0);
  }
  kept = NULL; // LEAKS
  return NULL;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, work, NULL);
  work(NULL);
  pthread_join(thread, NULL); // SKIPS_UNLOCK
}
