// variants: 0 1 2 3 4 5 6 7 8 9 10
// aborts: unless the variant is 0
#include "notes.h"
#include <stdarg.h>

#define CALL(name, ...) __builtin___##name##_chk(text, __VA_ARGS__)

static char text[16];
/* The compiler must not see the limits. Each variant makes one too small. */
static volatile size_t limits[11] = {0, 3, 3, 2, 2, 2, 3, 5, 4, 5, 4};
#define LIMIT(index) (limits[index] - (VARIANT == index))

static int print(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  return CALL(vsnprintf, 4, 1, LIMIT(10), format, arguments);
}

int main(void) {
  static const char *volatile word = "ab";
  EXACT(VARIANT);
  EXACT(CALL(sprintf, 1, LIMIT(1), "%d", 12)), EXACT(text[1]);
  EXACT(CALL(snprintf, 3, 1, LIMIT(2), "%d", 345)), EXACT(text[1]);
  CALL(memcpy, word, 2, LIMIT(3)), EXACT(text[1]);
  CALL(memmove, text + 1, 2, LIMIT(4)), EXACT(text[0]);
  CALL(memset, 'x', 2, LIMIT(5)), EXACT(text[1]);
  CALL(strcpy, word, LIMIT(6)), EXACT(text[1]);
  CALL(strcat, word, LIMIT(7)), EXACT(text[3]);
  CALL(strncpy, word, 4, LIMIT(8)), EXACT(text[3]);
  CALL(strncat, word, 3, LIMIT(9)), EXACT(text[3]);
  EXACT(print("%s", word)), EXACT(text[2]);
}
