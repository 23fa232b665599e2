// Numbers in arguments, options, and the environment.
// -DCORRECT: assert=holds
// -DSUFFIX: assert=violated
// -DTOO_LARGE: assert=violated
// -DBOTH_WAYS: assert=violated --engine=explore
// -DOPTION: assert=violated
// -DAGAIN: assert=violated --engine=explore
#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

int main(int argc, char **argv) {
  if (argc < 2)
    return 0;
#if defined SUFFIX
  char *end;
  assert(strtol(argv[1], &end, 10) != 64 || *end != 'k'); // SUFFIX
#elif defined TOO_LARGE
  errno = 0;
  assert(strtol(argv[1], NULL, 10) > 0 || errno != ERANGE); // TOO_LARGE
#elif defined BOTH_WAYS
  assert(argv[1][0] != '1' || atoi(argv[1]) < 5); // BOTH_WAYS
#elif defined OPTION
  assert(getopt(argc, argv, "qn:") != 'n' || atoi(optarg) != 3 || optind != 3); // OPTION
#elif defined AGAIN
  assert(!getenv("A") || atoi(getenv("A")) != 8); // AGAIN
#else
  assert(atoi(argv[1]) == atoi(argv[1]));
  assert(getopt(argc, argv, "qn:") != 'n' || optarg);
#endif
}
