#include "notes.h"
#include <arpa/inet.h>
#include <ctype.h>
#include <string.h>

int main(void) {
  int (*functions[])(int) = {isalnum, isalpha, isblank, iscntrl, isdigit, isgraph, islower,
                             isprint, ispunct, isspace, isupper, isxdigit, tolower, toupper};
  unsigned sum = 0;
  for (int i = 0; i < 14; i++, EXACT(sum))
    for (int character = -128; character < 256; character++)
      sum = 31 * sum + functions[i](character);
  for (int character = -128; character < 256; character++)
    sum = 31 * sum + (*__ctype_b_loc())[character] + 7 * (*__ctype_tolower_loc())[character] +
          1009 * (*__ctype_toupper_loc())[character];
  EXACT(sum);

  unsigned long long values[] = {1, 0x50, 0x80000000, 0x1234567800000100, -1};
  for (int i = 0; i < 5; i++) {
    unsigned long long value = values[i];
    EXACT(__builtin_popcount(value)), EXACT(__builtin_popcountl(value)), EXACT(__builtin_popcountll(value));
    EXACT(__builtin_ctz(value)), EXACT(__builtin_ctzl(value)), EXACT(__builtin_ctzll(value));
    EXACT(__builtin_clz(value)), EXACT(__builtin_clzl(value)), EXACT(__builtin_clzll(value));
    EXACT(ffs(value)), EXACT(ffsl(value)), EXACT(ffsll(value));
    EXACT(htons(value)), EXACT(ntohs(value)), EXACT(htonl(value)), EXACT(ntohl(value));
  }
  EXACT(ffs(0));
}
