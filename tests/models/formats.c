#include "notes.h"
#include <stdarg.h>
#include <stdlib.h>

static char text[64], *made;

static int print(int how, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  return how == 0   ? vsprintf(text, format, arguments)
         : how == 1 ? vsnprintf(text, 3, format, arguments)
                    : vasprintf(&made, format, arguments);
}

#define COMPARE(...) \
  EXACT(sprintf(text, __VA_ARGS__)); \
  EXACT_TEXT(text)

int main(void) {
  COMPARE("%d|%5i|%-4u|%+d|% d|%%", -1, 2, 3u, 4, 5);
  COMPARE("%#x|%#X|%#o|%08.3d|%05d|%.0d", 255, 0, 8, 7, -42, 0);
  COMPARE("%hhd|%hu|%ld|%zu|%llx|%'d", 200, 70000, -5L, sizeof text, -1ULL, 1000);
  COMPARE("%*d|%-*d|%.*s|%3c|%4s|%jd", -3, 1, 3, 2, 2, "abc", 'z', "s", -9223372036854775807LL - 1);
  EXACT(snprintf(text, 4, "%s", "abcdef")), EXACT(snprintf(NULL, 0, "%d", 1234));
  EXACT_TEXT(text);
  EXACT(asprintf(&made, "%d-%s", 12, "x"));
  EXACT_TEXT(made);
  for (int how = 0; how < 3; how++) {
    EXACT(print(how, "<%d>", 10 + how));
    EXACT_TEXT(how < 2 ? text : made);
  }
  EXACT(sprintf(text, "%f|%6.1f|%+.0f|%#.0f|%05.1f", 1.5, -12.25, 100.0, 1.0, 2.0)), EXACT(text[8]), ALLOWED(text[1]);
  ALLOWED(snprintf(text, 2, "%g", 0.5) == 3), ALLOWED(snprintf(text, 2, "%p", NULL));
  int number = 0, other = 0;
  EXACT(sprintf(text, "%s%n.", "abc", &number)), EXACT(number);
  ALLOWED(sscanf("-7 x", "%2d %d", &number, &other)), ALLOWED(number), ALLOWED(other);
  FAILS(sscanf("", "%d", &number));
}
