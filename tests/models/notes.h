/* Natively a note is written down. Under propter, NOTES has them all, and a run ends at the first that it does not match.
 *
 * ALLOWED(x)    the model must be able to give the value that glibc gives
 * EXACT(x)      and it must give no other
 * FAILS(call)   like ALLOWED, for a call that fails natively, and for errno after it
 * NATIVELY(s)   a statement that changes the world outside the program, such as to make a call fail */

#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#define ALLOWED(value) note((long long)(value), 0, __LINE__)
#define EXACT(value) note((long long)(value), 1, __LINE__)
#ifdef SHOWS_FAILURES
#define FAILS(call) failing_call call end_of_call
#define FAILS_EXACTLY FAILS
#else
#define FAILS(call) (errno = 0, ALLOWED(call), ALLOWED(errno))
#define FAILS_EXACTLY(call) (errno = 0, EXACT(call), EXACT(errno))
#endif
#define EXACT_BITS(number) EXACT(((union { double real; long long bits; }){number}).bits)
#define ALLOWED_BITS(number) ALLOWED(((union { double real; long long bits; }){number}).bits)
#define EXACT_TEXT(text) for (const char *at = (text); EXACT(*at), *at; at++)
#define ALLOWED_TEXT(text) for (const char *at = (text); ALLOWED(*at), *at; at++)

#ifdef NOTES
#define NATIVELY(statement)

static void note(long long value, int is_exact, int line) {
  static const long long notes[] = {NOTES};
  static unsigned taken;
  int matches = taken < sizeof notes / sizeof *notes && value == notes[taken];
#ifdef GOAL
  assert(!matches || taken + 1 < GOAL);
#elif defined EXACT_UP_TO
  assert(matches || !is_exact || taken >= EXACT_UP_TO);
#else
  assert(matches || !is_exact);
#endif
  if (!matches)
    __builtin_trap();
  taken++;
}
#else
#define NATIVELY(statement) statement

/* The calls go to the kernel directly, so that they count as no test of a model. */
#include <sys/syscall.h>

static void note(long long value, int is_exact, int line) {
  int error = errno, file = syscall(SYS_open, "notes", O_WRONLY | O_CREAT | O_APPEND, 0600);
  long long record[] = {value, is_exact, line};
  syscall(SYS_write, file, record, sizeof record);
  syscall(SYS_close, file);
  errno = error;
}
#endif
