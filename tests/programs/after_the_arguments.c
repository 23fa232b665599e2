// Runs get past the making of any number of arguments.
// expect: termination=holds
// -DSPINS: termination=violated
int ignore(char **words) { return 0; }

int main(int count, char **words) {
  ignore(words);
#ifdef SPINS
  for (;;) {} // SPINS
#endif
}
