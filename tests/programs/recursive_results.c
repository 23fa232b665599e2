// Whether these end depends on what recursive calls return.
// expect: termination=holds
// -DOVERSHOOTS: termination=violated
// -DCALLS_AGAIN: termination=violated
extern int __VERIFIER_nondet_int(void);

// At least 0, and at most its argument.
static int pairs(int count) {
  if (count <= 1)
    return 0;
#ifdef OVERSHOOTS
  return pairs(count - 2) + 3;
#else
  return pairs(count - 2) + 1;
#endif
}

static int drain(int level) { // CALLS_AGAIN
  if (level <= 0)
    return 0;
#ifdef CALLS_AGAIN
  return drain(drain(level - 1) + 1);
#else
  return drain(drain(level - 1));
#endif
}

int main(void) {
  int players = __VERIFIER_nondet_int();
  drain(players);
  while (players > 0) // OVERSHOOTS
    players = pairs(players) - 1;
}
