// Loops whose results are related by a product, by a total that two threads share, or by ending in the same round.
// expect: assert=holds
// -DONE_MORE: assert=violated
// -DSHARES: assert=holds
// -DSHARES_OVERLAP: assert=violated
// -DCOMPARES: assert=holds
// -DCOMPARES_BADLY: assert=violated
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

extern int __VERIFIER_nondet_int(void);
extern void __VERIFIER_assume(int), __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);

static int *any_numbers(int count) {
  __VERIFIER_assume(0 <= count && count < 1000000);
  int *numbers = malloc(sizeof(int) * count);
  for (int i = 0; i < count; i++)
    numbers[i] = __VERIFIER_nondet_int();
  return numbers;
}

#if defined SHARES || defined SHARES_OVERLAP
static int *bills, count, split, alone, together;

static void add(int *total, int from, int to) {
  for (int i = from; i < to; i++) {
    __VERIFIER_atomic_begin();
    *total += bills[i];
    __VERIFIER_atomic_end();
  }
}

static void *first(void *unused) { return add(&alone, 0, count), NULL; }
static void *second(void *unused) { return add(&together, 0, split), NULL; }
#ifdef SHARES
static void *third(void *unused) { return add(&together, split, count), NULL; }
#else
static void *third(void *unused) { return add(&together, 0, count), NULL; }
#endif

static void set_up(void) {
  bills = any_numbers(count = __VERIFIER_nondet_int());
  split = __VERIFIER_nondet_int();
  __VERIFIER_assume(0 <= split && split <= count);
}

static void judge(void) {
  assert(alone == together); // SHARES_OVERLAP
}

#elif defined COMPARES || defined COMPARES_BADLY
static int *a, *b, *c, length_a, length_b, length_c, ab, bc, ac;

static int compare(const int *x, int length_x, const int *y, int length_y) {
  for (int i = 0; i < length_x && i < length_y; i++)
    if (x[i] != y[i])
      return x[i] < y[i] ? -1 : 1;
#ifdef COMPARES
  return length_x - length_y;
#else
  return -1;
#endif
}

static void *first(void *unused) { return ab = compare(a, length_a, b, length_b), NULL; }
static void *second(void *unused) { return bc = compare(b, length_b, c, length_c), NULL; }
static void *third(void *unused) { return ac = compare(a, length_a, c, length_c), NULL; }

static void set_up(void) {
  a = any_numbers(length_a = __VERIFIER_nondet_int());
  b = any_numbers(length_b = __VERIFIER_nondet_int());
  c = any_numbers(length_c = __VERIFIER_nondet_int());
}

static void judge(void) {
  assert(ab >= 0 || bc >= 0 || ac < 0); // COMPARES_BADLY
}

#else
static unsigned rows, columns, by_rows, by_columns;

static void *first(void *unused) {
  for (unsigned row = 0; row < rows; row++)
    by_rows += columns;
  return NULL;
}

static void *second(void *unused) {
#ifdef ONE_MORE
  by_columns += rows > 2;
#endif
  for (unsigned column = 0; column < columns; column++)
    by_columns += rows;
  return NULL;
}

static void *third(void *unused) { return NULL; }

static void set_up(void) {
  rows = __VERIFIER_nondet_int();
  columns = __VERIFIER_nondet_int();
}

static void judge(void) {
  assert(by_rows == by_columns); // ONE_MORE
}
#endif

int main(void) {
  pthread_t threads[3];
  set_up();
  pthread_create(&threads[0], NULL, first, NULL);
  pthread_create(&threads[1], NULL, second, NULL);
  pthread_create(&threads[2], NULL, third, NULL);
  for (int i = 0; i < 3; i++)
    pthread_join(threads[i], NULL);
  judge();
}
