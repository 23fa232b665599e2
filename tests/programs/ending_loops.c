// expect: termination=holds
// -DGROWS: termination=violated
// -DWRAPS: termination=violated
// -DSKIPS: termination=violated
// -DRESETS: termination=violated
// -DRETURNS: termination=holds
// -DDESCENDS: termination=violated
extern int __VERIFIER_nondet_int(void);

static int depth(int n) { // DESCENDS
#ifdef DESCENDS
  return n == 0 ? 0 : depth(n - 1) + 1;
#else
  return n <= 0 ? 0 : depth(n - 1) + 1;
#endif
}

int main(void) {
  int x = __VERIFIER_nondet_int(), y = __VERIFIER_nondet_int(), step = 1;
#ifndef RESETS
  depth(x);
#endif
#if defined GROWS
  while (x > 0) x++; // GROWS
#elif defined WRAPS
  for (unsigned u = x; u >= 0; u--) {} // WRAPS
#elif defined SKIPS
  if (x > 0)
    while (x != 0) x -= 2; // SKIPS
#elif defined RESETS
  while (x > 0 && y > 0) { // RESETS
    if (__VERIFIER_nondet_int()) x--, y = 9; else y--, x = 9;
  }
#elif defined RETURNS
  // It ends, but only by what the recursion returns. The innermost call's result must not be taken for that.
  if (x > 0 && depth(x) == 0)
    for (;;) {}
#else
  while (x > 0 && y > 0) { // Lexicographic.
    if (__VERIFIER_nondet_int()) x--, y = __VERIFIER_nondet_int(); else y--;
  }
  while (x < 100) // Needs the invariant that the step is positive.
    x += step++;
  while (x > 0) // Rises in a first phase.
    x += y--;
#endif
}
