// arguments: 4k -12 x 99999999999999999999 +
// engine: tableau
#include "notes.h"
#include <stdlib.h>

int main(int argc, char **argv) {
  ALLOWED(argc);
  char *end;
  ALLOWED(strtol(argv[1], &end, 10)), ALLOWED(end - argv[1]), ALLOWED(*end);
  ALLOWED(atoi(argv[2]));
  ALLOWED(strtol(argv[3], &end, 0)), ALLOWED(end - argv[3]), ALLOWED(*end);
  FAILS(atol(argv[4]));
  ALLOWED(strtoul(argv[5], &end, 10)), ALLOWED(end - argv[5]), ALLOWED(*end);
}
