// Each round of the endless run tests the input of the one before.
// expect: termination=violated --engine=explore
// -DCOUNTED: termination=holds --engine=explore
extern _Bool __VERIFIER_nondet_bool(void);

int main(void) {
  int goes_on = 1, rounds = 0;
  for (;;) { // HERE
    if (!goes_on || rounds == 5) break;
    goes_on = __VERIFIER_nondet_bool();
#ifdef COUNTED
    rounds++;
#endif
  }
}
