// Two threads share out an array of any length, and each element is checked afterwards.
// expect: assert=holds
// -DGAP: assert=violated
// -DOVERLAP: assert=violated
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

extern int __VERIFIER_nondet_int(void);

static int *marks, count, middle;

static void *mark_lower(void *unused) {
  for (int at = 0; at < middle; at++)
    marks[at] = 7;
#ifdef OVERLAP
  if (middle < count)
    marks[middle] = 0;
#endif
  return unused;
}

static void *mark_upper(void *unused) {
  int at = middle;
#ifdef GAP
  at += middle == 2;
#endif
  while (at < count)
    marks[at++] = 7;
  return unused;
}

int main(void) {
  count = __VERIFIER_nondet_int(), middle = __VERIFIER_nondet_int();
  if (middle < 0 || middle > count || count > 100000000)
    return 0;
  marks = calloc(count, sizeof *marks);
  pthread_t lower, upper;
  pthread_create(&lower, NULL, mark_lower, NULL);
  pthread_create(&upper, NULL, mark_upper, NULL);
  pthread_join(lower, NULL);
  pthread_join(upper, NULL);
  int any = __VERIFIER_nondet_int();
  if (any >= 0 && any < count)
    assert(marks[any] == 7); // GAP OVERLAP
}
