// A switch, a chain of tests that overlap, and a table, each long enough to become a binary search.
// expect: assert=holds
// -DWRONG_CASE: assert=violated --engine=explore
// -DWRONG_ARM: assert=violated --engine=explore
// -DWRITTEN: assert=violated --engine=explore
#include <assert.h>
extern int __VERIFIER_nondet_int(void);

#define TEN(F, n) F(n##0) F(n##1) F(n##2) F(n##3) F(n##4) F(n##5) F(n##6) F(n##7) F(n##8) F(n##9)
#define EIGHTY(F, n) TEN(F, n##0) TEN(F, n##1) TEN(F, n##2) TEN(F, n##3) TEN(F, n##4) TEN(F, n##5) TEN(F, n##6) TEN(F, n##7)
#define CASE(n) case 2 * n: by_case = n; break;
#define ARM(n) if (x == n) by_arm = 1; else if (x < n - 40) by_arm = 2; else
#define ENTRY(n) n,

short table[] = {EIGHTY(ENTRY, 1) EIGHTY(ENTRY, 2) EIGHTY(ENTRY, 3) EIGHTY(ENTRY, 4)};

int main(void) {
  int x = __VERIFIER_nondet_int(), by_case = 0, by_arm;
  switch (x) { EIGHTY(CASE, 1) }
  EIGHTY(ARM, 1) by_arm = 3;
  assert(by_case == (x >= 200 && x < 360 && x % 2 == 0 ? x / 2 : 0));
  assert(by_arm == (x < 100 ? 2 : x < 180 ? 1 : 3));
#if defined WRONG_CASE
  assert(by_case != 179); // WRONG_CASE
#elif defined WRONG_ARM
  assert(by_arm != 2 || x < 99); // WRONG_ARM
#elif defined WRITTEN
  table[170] = 0;
#endif
  if (x >= 160 && x < 240)
    assert(table[x] == x + 140); // WRITTEN
}
