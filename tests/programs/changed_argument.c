// An argument spells the same number each time, until the program writes to it.
// expect: assert=holds
// -DCUT: assert=violated --engine=explore
#include <assert.h>
#include <stdlib.h>

int main(int count, char **words) {
  if (count < 2 || !words[1][0])
    return 0;
  int before = atoi(words[1]);
#ifdef CUT
  words[1][1] = 0;
#endif
  assert(atoi(words[1]) == before); // CUT
}
