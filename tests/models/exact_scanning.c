#include "notes.h"
#include <string.h>

static char word[16], other[16];
static int first, second, length;

#define COMPARE(text, format, ...) \
  first = second = length = -9, word[0] = other[0] = 0; \
  EXACT(sscanf(text, format "%n", __VA_ARGS__, &length)), EXACT(first), EXACT(second), EXACT(length); \
  EXACT_TEXT(word); \
  EXACT_TEXT(other)

int main(void) {
  COMPARE(" -12 +7x", "%d%u", &first, &second);
  COMPARE("0x1fg 017", "%x%*c%i", &first, &second);
  COMPARE("12345", "%2d%3o", &first, &second);
  COMPARE("0X10,-0x2", "%i,%X", &first, &second);
  COMPARE("key = some value\n", "%[^= ] = %15[^\n]", word, other);
  COMPARE("a-c]z", "%[]a-c-]%s", word, other);
  COMPARE("abcdef gh", "%3s%s", word, other);
  COMPARE("7 % 8", "%d%%%d", &first, &second);
  COMPARE("5;6", "%d,%d", &first, &second);
  COMPARE("5", "%d%d", &first, &second);
  COMPARE("-", "%d", &first);
  COMPARE("x", "%[0-9]", word);
  COMPARE("  ", "%s", word);
  COMPARE("", "a%d", &first);
  COMPARE("3", "%*d%d", &first);
  COMPARE(" z", "%c", (char *)&first);
  signed char tiny;
  short small;
  long long large;
  EXACT(sscanf("300 -2 123456789012", "%hhd%hd%lld%n", &tiny, &small, &large, &length));
  EXACT(tiny), EXACT(small), EXACT(large), EXACT(length);
}
