// Any number of detached threads claim records of three words. The proofs need a remainder, a fact that depends on a
// thread's own flag, and a load of what the same step has stored.
// expect: assert=holds
// -DONE_HANDLE: memory=holds
// -DSHORT: memory=violated
// -DSAME_RECORD: assert=violated
#include <assert.h>
#include <pthread.h>

extern int __VERIFIER_nondet_int(void);

#ifdef SHORT
enum { WORDS = 5 };
#else
enum { WORDS = 3000 };
#endif
static int words[WORDS], next, last_done = -1;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static int fill_one(void) {
  pthread_mutex_lock(&lock);
  int start = next;
#ifndef SAME_RECORD
  if (start < WORDS)
    next += 3;
#endif
  pthread_mutex_unlock(&lock);
  if (start >= WORDS)
    return 0;
  int tag = __VERIFIER_nondet_int();
  words[start + 2] = tag;          // SHORT
  assert(words[start + 2] == tag); // SAME_RECORD
  pthread_mutex_lock(&lock);
  last_done = start;
  pthread_mutex_unlock(&lock);
  return 1;
}

static void *work(void *unused) {
  int has_filled = fill_one();
  pthread_mutex_lock(&lock);
  assert(!has_filled || last_done >= 0);
  pthread_mutex_unlock(&lock);
  return NULL;
}

int main(void) {
  while (__VERIFIER_nondet_int()) {
#ifdef ONE_HANDLE
    static
#endif
        pthread_t worker;
    pthread_create(&worker, NULL, work, NULL);
    pthread_detach(worker);
  }
}
