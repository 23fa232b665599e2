// What the string, format and sorting functions compute, and that their accesses count.
// expect: assert=holds memory=holds --engine=explore
// -DSHORT: memory=violated --engine=explore
// -DREVERSED: assert=violated --engine=explore
#include <assert.h>
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int compare(const void *a, const void *b) {
#ifdef REVERSED
  return *(const int *)b - *(const int *)a;
#endif
  return *(const int *)a - *(const int *)b;
}

int main(void) {
#ifdef SHORT
  char text[13];
#else
  char text[14];
#endif
  char cut[4], *rest;
  assert(sprintf(text, "%s,%03d,%-3x|%c", "id", -5, 26, 'z') == 12);
  strcat(text, "!"); // SHORT
  assert(!strcmp(text, "id,-05,1a |z!"));
  assert(snprintf(cut, sizeof cut, "%lu", 12345UL) == 5 && !strcmp(cut, "123"));
  assert(strstr(text, "1a") == text + 7 && strrchr(text, ',') == text + 6);
  assert(!strcmp(strtok_r(text, ",", &rest), "id") && atoi(strtok_r(NULL, ",", &rest)) == -5);
  assert(strtol(rest, &rest, 16) == 26 && isspace(*rest) && toupper(rest[2]) == 'Z');
  int numbers[] = {3, 1, 2}, wanted = 3;
  qsort(numbers, 3, sizeof *numbers, compare);
  assert(numbers[0] == 1); // REVERSED
  assert(bsearch(&wanted, numbers, 3, sizeof *numbers, compare) == numbers + 2);
}
