// arguments: --siz=3 one --quiet -c --bad --size
// variants: ANY GIVEN
#include "notes.h"
#include <getopt.h>

static int is_quiet;
static const struct option names[] = {{"size", 1, NULL, 's'}, {"quiet", 0, &is_quiet, 5}, {"sign", 2, NULL, 's'}, {0}};

int main(int argc, char **argv) {
  int index = -1, letter;
  opterr = 0;
#ifdef VARIANT_ANY
  ALLOWED(argc);
  while (letter = getopt_long(argc, argv, ":c::", names, &index), ALLOWED(letter), ALLOWED(optind), letter != -1)
    ALLOWED(!optarg), ALLOWED(index), ALLOWED(is_quiet);
#else
  char *list[] = {"a", "one", "-ab7", "-", "--siz", "3", "two", "--si", "--sign=1", "--quiet", "--quiet=1", "-xcd", "-c",
                  "-b", "4", "--", "-a", "--size", NULL};
  for (int count = 18; count > 11; count -= 6, optind = 0) {
    while (letter = getopt_long(count, list, "ab:c::", names, &index), EXACT(letter), EXACT(optind), letter != -1)
      EXACT(optarg ? *optarg : 0), EXACT(letter == '?' ? optopt : index), EXACT(is_quiet);
    for (int i = 0; i < count; i++)
      EXACT(list[i][0] + list[i][1]);
  }
  char *ordered[] = {"a", "-a", "one", "-b", NULL};
  EXACT(getopt(4, ordered, "+:ab:")), EXACT(getopt(4, ordered, "+:ab:")), EXACT(optind);
  optind = 3, EXACT(getopt(4, ordered, "+:ab:")), EXACT(optopt);
#endif
}
