// sscanf reads its whole string, also behind the word that it takes.
// expect: memory=holds
// -DNO_END: memory=violated
#include <stdio.h>

#ifdef NO_END
static char text[5] = "a bcd";
#else
static char text[8] = "a bcd";
#endif

int main(void) {
  char word[4];
  sscanf(text, "%3s", word); // NO_END
}
