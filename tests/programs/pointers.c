// expect: assert=holds race=holds
// -DSAME: assert=violated
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
extern int __VERIFIER_nondet_int(void);

struct job { int (*run)(int); int *output; struct job *next; };
static int twice(int n) { return 2 * n; }
static int negated(int n) { return -n; }

static void *work(void *first) {
  for (struct job *job = first; job; job = job->next)
    *job->output = job->run(21);
  pthread_exit(first);
}

int main(void) {
  int a = 0, b = 0, flip = __VERIFIER_nondet_int();
  struct job *last = malloc(sizeof *last), first = {flip ? twice : negated, &a, last};
  *last = (struct job){negated, &b};
#ifdef SAME
  last->output = flip == 5 ? &a : &b;
#endif
  pthread_t worker;
  void *result;
  pthread_create(&worker, NULL, work, &first);
  pthread_join(worker, &result);
  uintptr_t hidden = (uintptr_t)&b;
  assert(result == &first && a == (flip ? 42 : -21) && *(int *)hidden == -21); // SAME
  free(last);
}
