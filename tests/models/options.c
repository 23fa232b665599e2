// arguments: -ax one -v 7 -v
#include "notes.h"

int main(int argc, char **argv) {
  ALLOWED(argc);
  opterr = 0;
  for (int letter; letter = getopt(argc, argv, "av:"), ALLOWED(letter), ALLOWED(optind), ALLOWED(!optarg), letter != -1;)
    if (letter == '?')
      ALLOWED(optopt);
}
