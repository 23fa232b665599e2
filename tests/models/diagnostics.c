// variants: ERR ERRX
#include "notes.h"
#include <err.h>
#include <stdarg.h>
#include <stdlib.h>
#include <syslog.h>

int __printf_chk(int level, const char *format, ...), __fprintf_chk(FILE *stream, int level, const char *format, ...);
int __vfprintf_chk(FILE *stream, int level, const char *format, va_list arguments);

static int print(int logs, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  return logs ? vsyslog(LOG_DEBUG, format, arguments), 0 : __vfprintf_chk(stdout, 1, format, arguments);
}

static void at_end(void) { EXACT(1); }

int main(void) {
  /* With this mask nothing is sent to the system's log. */
  ALLOWED(setlogmask(LOG_MASK(LOG_EMERG))), openlog("test", 0, LOG_USER), syslog(LOG_DEBUG, "%d", 1), print(1, "a"), closelog();
  warn("%d", 1), warnx(NULL), setbuf(stdout, NULL);
  ALLOWED(__printf_chk(1, "%d", 1)), ALLOWED(__fprintf_chk(stdout, 1, "a")), ALLOWED(print(0, "%d", 1));
  NATIVELY(dup2(open("/dev/full", O_WRONLY), 1));
  FAILS(__printf_chk(1, "%d", 1)), FAILS(__fprintf_chk(stdout, 1, "a")), FAILS(print(0, "%d", 1));
  atexit(at_end);
#ifdef VARIANT_ERR
  err(0, "%s", "a");
#else
  errx(0, "%s", "a");
#endif
  EXACT(2);
}
