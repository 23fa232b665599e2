// Any command line.
// expect: assert=holds memory=holds
// -DUNCHECKED: memory=violated
// -DANY_NUMBER: assert=violated
#include <assert.h>
#include <stdlib.h>

int main(int argc, char **argv) {
  assert(argc >= 1 && argv[0] != NULL);
#ifndef UNCHECKED
  if (argc < 2)
    return 1;
#endif
  int count = atoi(argv[1]); // UNCHECKED
#ifdef ANY_NUMBER
  assert(count != 12); // ANY_NUMBER
#endif
  return count;
}
