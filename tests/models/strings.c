#include "notes.h"
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static int by_first(const void *a, const void *b) { return *(const char *)a - *(const char *)b; }

int main(void) {
  char text[24], other[24], *rest;
  size_t three = 3;
  EXACT_TEXT(strcpy(text, "ab,cd,,e"));
  EXACT(strlen(text)), EXACT(strnlen(text, 3)), EXACT(strnlen(text, 30));
  EXACT(strchr(text, ',') - text), EXACT(strchr(text, 0) - text), EXACT(!strchr(text, 'z'));
  EXACT(strrchr(text, ',') - text), EXACT(!strrchr(text, 'z'));
  EXACT((char *)memchr(text, 'c', 8) - text), EXACT(!memchr(text, 'c', 3));
  EXACT(strstr(text, ",,") - text), EXACT(strstr(text, "") - text), EXACT(!strstr(text, "ef"));
  EXACT(strspn(text, "ba")), EXACT(strcspn(text, "d")), EXACT(strpbrk(text, "dc") - text), EXACT(!strpbrk(text, "z"));
  EXACT(strcmp(text, "ab")), EXACT(strcmp(text, "\377")), EXACT(strncmp(text, "abz", 2));
  EXACT(strncmp(text, "abz", 3));
  EXACT(memcmp(text, "ab\377", three)), EXACT(strcasecmp(text, "AB,CD,,E")), EXACT(strncasecmp(text, "AC", 2));
  EXACT_TEXT(strcat(strncpy(other, "xy", 5), "z"));
  EXACT(other[4]);
  EXACT_TEXT(strncat(other, "12345", 2));
  EXACT(stpcpy(other, "abcdef") - other);
  EXACT_TEXT((char *)memmove(other + 1, other, three) - 1);
  EXACT_TEXT(memmove(other, other + 2, three));
  EXACT_TEXT(memcpy(other, text, three));
  EXACT_TEXT(memset(other, 'q' + 256, three));
  bzero(other + 1, 2), EXACT(other[0]), EXACT(other[2]), EXACT(other[3]);
  EXACT_TEXT(strdup(text));
  EXACT_TEXT(strndup(text, 4));
  for (char *word = strtok_r(strcpy(other, text), ",", &rest); EXACT(!word), word; word = strtok_r(NULL, ",", &rest))
    EXACT_TEXT(word);
  for (char *word = strtok(text, ",d"); EXACT(!word), word; word = strtok(NULL, ",d"))
    EXACT_TEXT(word);

  char pairs[][2] = {"b1", "a2", "b3", "a4"};
  qsort(pairs, 4, 2, by_first);
  for (int i = 0; i < 4; i++)
    EXACT(pairs[i][1]);
  EXACT((char *)bsearch("b", pairs, 4, 2, by_first) - *pairs), EXACT(!bsearch("c", pairs, 4, 2, by_first));

  for (int error = 0; error < 134; error++) {
    unsigned sum = 0;
    for (const char *at = strerror(error); *at; at++)
      sum = 31 * sum + *at;
    EXACT(sum);
  }
  ALLOWED_TEXT(strerror(-2147483647));
  ALLOWED_TEXT(strerror(134));
}
