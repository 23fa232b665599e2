#include "notes.h"
#include <fnmatch.h>
#include <inttypes.h>
#include <locale.h>
#include <malloc.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

char *dirname(char *path), *__xpg_basename(char *path);
int __xpg_strerror_r(int error, char *buffer, size_t room);

static int compare(const void *a, const void *b, void *sign) { return (*(int *)a - *(int *)b) * *(int *)sign; }

int main(void) {
  char text[12] = "a,b;;c", *rest = text, *end;
  const char *word = "abCabc";
  for (char *part; part = strsep(&rest, ",;"), EXACT(!part), part;)
    EXACT(part - text), EXACT(*part);
  EXACT((char *)mempcpy(text, word, 3) - text), EXACT(stpncpy(text, word, 9) - text), bcopy(text, text + 1, 3);
  EXACT(text[3]), EXACT(bcmp(text, word, 2) != 0), explicit_bzero(text, 1), EXACT(text[0]);
  EXACT((char *)memccpy(text, word, 'C', 6) - text), EXACT(!memccpy(text, word, 'z', 6));
  EXACT((char *)memrchr(word, 'a', 6) - word), EXACT(!memrchr(word, 'c', 5)), EXACT((char *)rawmemchr(word, 0) - word);
  EXACT((char *)memmem(word, 6, "bc", 2) - word), EXACT(!memmem(word, 5, "bc", 2));
  EXACT(strchrnul(word, 'z') - word), EXACT(strcasestr(word, "BC") - word), EXACT(!strcasestr(word, "x"));
  const char *paths[] = {"", "/", "//", "///", "a", "a/", "/a", "//a", "///a", "a//b//", "/a/b"};
  for (int i = 0; i < 11; i++) {
    EXACT_TEXT(dirname(strcpy(text, paths[i])));
    EXACT_TEXT(__xpg_basename(strcpy(text, paths[i])));
    EXACT(basename(paths[i]) - paths[i]);
  }
  EXACT(strerror_r(EIO, text, sizeof text) == text), EXACT(strerror_r(41, text, sizeof text) == text), EXACT(text[11]);
  EXACT(__xpg_strerror_r(0, text, sizeof text)), FAILS_EXACTLY(__xpg_strerror_r(EIO, text, sizeof text));
  EXACT_TEXT(text);
  EXACT(__xpg_strerror_r(41, text, sizeof text)), EXACT(!memalign(16, 1));

  int numbers[] = {1, 3, 2};
  qsort_r(numbers, 3, sizeof *numbers, compare, &(int){-1}), EXACT(numbers[0]), EXACT(strcoll("a", "b") < 0);
  EXACT(div(-7, 2).quot), EXACT(ldiv(-7, 2).rem), EXACT((long)valloc(1) % 4096), EXACT(ctermid(text) == text), EXACT(text[7]);
  EXACT(strtoimax("-12", NULL, 10)), EXACT(strtoumax("ff", NULL, 16));
  FAILS_EXACTLY(strtoimax("1", NULL, 1)), FAILS_EXACTLY(strtoumax("1", NULL, 1));
  ALLOWED_BITS(strtod(word = "1.5x", &end)), ALLOWED(end - word), ALLOWED_BITS(atof("2")), strtof("2", NULL);
  wchar_t wide[3];
  EXACT(mbstowcs(wide, "ab", 3)), EXACT(wide[1]), EXACT(wcstombs(text, wide, 1)), EXACT(wcstombs(NULL, wide, 0));
  EXACT_TEXT(setlocale(LC_ALL, "C"));
  ALLOWED(!setlocale(LC_ALL, "missing")), ALLOWED(wcwidth('a')), ALLOWED(fnmatch("a*", "b", 0));
  regex_t pattern;
  regmatch_t match;
  ALLOWED(regcomp(&pattern, "b", 0)), ALLOWED(regexec(&pattern, "ab", 1, &match, 0)), ALLOWED(match.rm_so), regfree(&pattern);
}
