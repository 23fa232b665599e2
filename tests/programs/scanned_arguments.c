// A scan of a command line of any length.
// expect: memory=holds
// -DONE_TOO_FAR: memory=violated
// -DTHIRD: assert=violated --engine=explore
#include <assert.h>

int main(int argc, char **argv) {
  int flags = 0;
#ifdef ONE_TOO_FAR
  for (int n = 1; n <= argc; n++)
#else
  for (int n = 1; n < argc; n++)
#endif
    if (argv[n][0] == '-') // ONE_TOO_FAR
      flags = n;
#ifdef THIRD
  assert(flags != 3); // THIRD
#endif
}
