#include "notes.h"
#include <stdarg.h>

static int print(int how, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  return how == 0 ? vprintf(format, arguments) : how == 1 ? vfprintf(stdout, format, arguments) : vdprintf(1, format, arguments);
}

/* Each function once. */
#define ALL(NOTE) \
  NOTE(printf("ab\n")), NOTE(printf("%m %d %s\n", 1, text)), NOTE(fprintf(stdout, "%.1s", text)), NOTE(dprintf(1, "a")); \
  NOTE(puts("ab")), NOTE(puts(text)), NOTE(fputs("ab", stdout)), NOTE(fputs(text, stdout)); \
  NOTE(putchar(300)), NOTE(putc('a', stdout)), NOTE(fputc(-2, stdout)), NOTE(fwrite(text, 1, 2, stdout)); \
  NOTE(putchar_unlocked('a')), NOTE(putc_unlocked('a', stdout)), NOTE(write(1, text, 2)); \
  NOTE(fputs_unlocked(text, stdout)), NOTE(fwrite_unlocked(text, 1, 2, stdout)), NOTE(__overflow(stdout, 'a')); \
  NOTE(print(0, "%d", 10)), NOTE(print(1, "%d", 10)), NOTE(print(2, "%d", 10));

int main(void) {
  char text[] = "xy";
  setlinebuf(stdout), setbuf(stdout, NULL);
  EXACT(setvbuf(stdout, NULL, _IONBF, 0)), FAILS(setvbuf(stdout, NULL, 7, 0));
  EXACT(fileno(stdin)), EXACT(fileno(stdout)), EXACT(fileno(stderr));
  ALL(ALLOWED)
  EXACT(fwrite(text, 0, 2, stdout)), ALLOWED(write(1, text, 0)), ALLOWED(fflush(NULL)), ALLOWED(ferror(stdout));
  perror(NULL), perror("a"), perror(text);
  NATIVELY(dup2(open("/dev/full", O_WRONLY), 1));
  ALL(FAILS)
  EXACT(ferror(stdout)), clearerr(stdout), EXACT(ferror(stdout));
  FAILS_EXACTLY(write(-1, text, 1));

  FILE *full = fopen("/dev/full", "w");
  ALLOWED(!full), ALLOWED(fputc('a', full)), FAILS(fflush(full)), fputc('a', full), FAILS(fflush_unlocked(full));
  ALLOWED(fputc('a', full)), FAILS(fclose(full));
  FAILS(!fopen("missing", "r"));
}
