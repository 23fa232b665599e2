/* Streams and formats. Output really happens, and then has the result that the plan gives it, if any. */

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "events.h"
#include "holdings.h"
#include "library.h"

/* The system's own locks are not taken, since the end of a replay flushes every stream. */
static int is_busy(FILE *stream) { return holder_of(stream) && holder_of(stream) != self; }

static void await_stream(FILE *stream) {
  while (is_busy(stream))
    block_on(stream, ALONE);
}

static int take_stream(FILE *stream) { return note_taken(stream, ALONE), 0; }

void HOOK(flockfile)(FILE *stream) { before_call(HOOKED), await_stream(stream), take_stream(stream); }
int HOOK(ftrylockfile)(FILE *stream) { return before_call(HOOKED), is_busy(stream) ? EBUSY : take_stream(stream); }

void HOOK(funlockfile)(FILE *stream) { before_call(HOOKED), note_given_up(stream); }

#define OUTPUT(stream, call) (await_stream(stream), planned_or(HOOKED, call))

int HOOK(puts)(const char *start) { return OUTPUT(stdout, puts(text(start))); }
int HOOK(fputs)(const char *start, FILE *stream) { return OUTPUT(stream, fputs(text(start), stream)); }
void HOOK(perror)(const char *start) { OUTPUT(stderr, (perror(text(start)), 0)); }
int HOOK(putchar)(int character) { return OUTPUT(stdout, putchar(character)); }
int HOOK(putc)(int character, FILE *stream) { return OUTPUT(stream, putc(character, stream)); }
int HOOK(fputc)(int character, FILE *stream) { return OUTPUT(stream, fputc(character, stream)); }
int HOOK(fflush)(FILE *stream) { return OUTPUT(stream ? stream : stdout, fflush(stream)); }
int HOOK(fclose)(FILE *stream) { return OUTPUT(stream, fclose(stream)); }

size_t HOOK(fwrite)(const void *data, size_t size, size_t count, FILE *stream) {
  return OUTPUT(stream, fwrite(bytes(data, size * count), size, count, stream));
}

/* The plan says what is read from a stream, so no file of the user's is opened. */
FILE *HOOK(fopen)(const char *path, const char *mode) {
  text(path), text(mode);
  return take_input(HOOKED) ? fopen("/dev/null", "r+") : NULL;
}

char *HOOK(fgets)(char *line, int size, FILE *stream) { return take_input(HOOKED) ? line : NULL; }

/* Reads the strings that a format prints. */
static void read_arguments(const char *format, va_list given) {
  va_list arguments;
  va_copy(arguments, given);
  while ((format = strchr(format, '%')) && *++format) {
    size_t length = strspn(format, "-+ #'I0123456789.*hlLqjzt"), longs = 0;
    int is_cut = memchr(format, '.', length) != NULL;
    for (; length > 0; length--, format++) {
      longs +=
          *format == 'j' || *format == 'q' || *format == 'L' ? 2 : *format == 'l' || *format == 'z' || *format == 't';
      if (*format == '*')
        va_arg(arguments, int);
    }
    if (!*format)
      break;
    if (*format == 's')
      text_up_to(va_arg(arguments, const char *), is_cut ? 1 : -1);
    else if (strchr("aefgAEFG", *format))
      longs > 1 ? va_arg(arguments, long double) : va_arg(arguments, double);
    else if (*format != '%' && *format != 'm')
      longs > 1 ? va_arg(arguments, long long) : va_arg(arguments, long);
    format++;
  }
  va_end(arguments);
}

#define WITH_ARGUMENTS(format, call) \
  va_list arguments; \
  va_start(arguments, format); \
  read_arguments(format, arguments); \
  int result = call; \
  va_end(arguments); \
  return result;

static int print_into(char *target, size_t room, const char *format, va_list arguments) {
  char *whole;
  int length = vasprintf(&whole, format, arguments);
  if (length < 0)
    return length;
  if (room > 0) {
    size_t kept = (size_t)length < room ? (size_t)length : room - 1;
    memcpy(written(target, kept + 1), whole, kept);
    target[kept] = 0;
  }
  free(whole);
  return length;
}

int HOOK(printf)(const char *format, ...) { WITH_ARGUMENTS(format, OUTPUT(stdout, vprintf(format, arguments))) }
int HOOK(fprintf)(FILE *stream, const char *format, ...) {
  WITH_ARGUMENTS(format, OUTPUT(stream, vfprintf(stream, format, arguments)))
}

int HOOK(vfprintf)(FILE *stream, const char *format, va_list arguments) {
  read_arguments(format, arguments);
  return OUTPUT(stream, vfprintf(stream, format, arguments));
}

int HOOK(vprintf)(const char *format, va_list arguments) {
  read_arguments(format, arguments);
  return OUTPUT(stdout, vprintf(format, arguments));
}

int HOOK(vsnprintf)(char *target, size_t room, const char *format, va_list arguments) {
  return read_arguments(format, arguments), print_into(target, room, format, arguments);
}

int HOOK(vsprintf)(char *target, const char *format, va_list arguments) { return HOOK(vsnprintf)(target, -1, format, arguments); }
int HOOK(vasprintf)(char **result, const char *format, va_list arguments) { return vasprintf(result, format, arguments); }
int HOOK(asprintf)(char **made, const char *format, ...) { WITH_ARGUMENTS(format, vasprintf(made, format, arguments)) }

int HOOK(sprintf)(char *target, const char *format, ...) {
  WITH_ARGUMENTS(format, print_into(target, -1, format, arguments))
}

int HOOK(snprintf)(char *target, size_t room, const char *format, ...) {
  WITH_ARGUMENTS(format, print_into(target, room, format, arguments))
}
