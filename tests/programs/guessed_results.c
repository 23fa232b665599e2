// A library function without an exact model gives no violation by its result, and hides none that is apart from it.
// -DCORRECT: assert=holds race=holds
// -DRESULT: assert=unknown
// -DUNLISTED: assert=unknown
// -DOVERWRITTEN: assert=unknown
// -DBY_POINTER: assert=unknown
// -DVARIABLE: assert=unknown
// -DSAME_SEED: assert=unknown
// -DSCANNED: assert=unknown
// -DCOUNTING: assert=unknown
// -DAPART: assert=violated
// -DOTHER_WAY: assert=violated
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* As a preprocessed file has it, with no header to tell whose it is. */
long a64l(const char *text);
int __VERIFIER_nondet_int(void);

int main(void) {
  struct stat status;
  char name[8] = "";
  int count = 0;
  volatile double angle = sin(0.5);
  if (stat("file", &status) == 0)
    count = 1;
#if defined RESULT
  assert(lround(0.4) == 0); // RESULT
#elif defined UNLISTED
  a64l("a"); // UNLISTED
#elif defined OVERWRITTEN
  swab("ab", name, 2); // OVERWRITTEN
  assert(name[0] == 'b');
#elif defined BY_POINTER
  long (*volatile decode)(const char *) = a64l;
  assert(decode(".") == 0); // BY_POINTER
#elif defined VARIABLE
  assert(timezone < 100000); // VARIABLE
#elif defined SAME_SEED
  srand(7), count = rand();
  srand(7), count -= rand(); // SAME_SEED
  assert(count == 0);
#elif defined SCANNED
  sscanf("12", "%d", &count); // SCANNED
  assert(count == 12);
#elif defined COUNTING
  const char *format = "ab%n";
  printf(format, &count); // COUNTING
#elif defined APART
  gethostname(name, sizeof name);
  count += a64l("a") * 0;
  assert(count == 0); // APART
#elif defined OTHER_WAY
  count = __VERIFIER_nondet_int() ? 5 : lround(0.4);
  assert(count == 0); // OTHER_WAY
#endif
  assert(count <= 1);
}
