/* What the program gets from its surroundings: the plan says what that is, so nothing of the user's is opened. */

#include <errno.h>
#include <getopt.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "events.h"
#include "library.h"

enum { MOST_VARIABLES = 256 };

/* They stand for the hidden state of functions that are not thread-safe. */
static char drand48_state, environment_state, *strtok_state;
static struct tm date_state;
static char date_text_state[26];

void make_library_variables(void) {
  VARIABLE(drand48_state), VARIABLE(environment_state), VARIABLE(strtok_state), VARIABLE(date_state);
  VARIABLE(signgam), VARIABLE(optind), VARIABLE(optopt), VARIABLE(opterr), VARIABLE(optarg);
  VARIABLE(date_text_state);
}

/* The names that the program has set or unset. Their values are in the real environment. */
static char *changed[MOST_VARIABLES];

static char **place_of_change(const char *name) {
  char **place = changed;
  while (place < changed + MOST_VARIABLES - 1 && *place && strcmp(*place, name))
    place++;
  return place;
}

static int after_change(const char *name, int result) {
  if (!result)
    *place_of_change(name) = strdup(name), written(&environment_state, 1);
  return result;
}

/* Where the plan has the same result twice, the program gets the same text. */
static char *look_up_variable(const char *function, const char *name) {
  static struct {
    word result;
    char *text;
  } given[MOST_VARIABLES];
  word result = take_input(function);
  bytes(&environment_state, 1);
  if (*place_of_change(text(name)) && (getenv(name) || !result))
    return result ? getenv(name) : NULL;
  size_t index = 0;
  while (index < MOST_VARIABLES - 1 && given[index].result && given[index].result != result)
    index++;
  if (result && given[index].result != result)
    given[index].result = result, given[index].text = make_text(function);
  return result ? given[index].text : NULL;
}

char *HOOK(getenv)(const char *name) { return look_up_variable(HOOKED, name); }
char *HOOK(secure_getenv)(const char *name) { return look_up_variable(HOOKED, name); }
int HOOK(putenv)(char *setting) { return after_change(strndup(setting, strcspn(text(setting), "=")), putenv(setting)); }

int HOOK(setenv)(const char *name, const char *value, int overwrites) {
  return planned_or(HOOKED, after_change(name, setenv(text(name), text(value), overwrites)));
}

int HOOK(unsetenv)(const char *name) { return after_change(name, unsetenv(text(name))); }

/* The plan has the options only if they are those of the program's own command line. */
int HOOK(getopt)(int count, char *const *arguments, const char *options) {
  if (!has_planned_input(HOOKED))
    return getopt(count, arguments, options);
  int letter = take_input(HOOKED);
  const char *option = letter > 0 && letter != ':' ? strchr(options, letter) : NULL;
  optarg = option && option[1] == ':' && (option[2] != ':' || optarg) ? make_text(HOOKED) : NULL;
  return letter;
}

int HOOK(getopt_long)(int count, char *const *arguments, const char *options, const struct option *names, int *index) {
  if (!has_planned_input(HOOKED))
    return getopt_long(count, arguments, options, names, index);
  int result = take_input(HOOKED);
  optarg = optarg ? make_text(HOOKED) : NULL;
  return result;
}

char *HOOK(strtok)(char *start, const char *separators) {
  bytes(&strtok_state, start ? 0 : sizeof strtok_state);
  written(&strtok_state, sizeof strtok_state);
  return strtok_r(start, separators, &strtok_state);
}

void HOOK(srand48)(long seed) { written(&drand48_state, 1); }
long HOOK(lrand48)(void) { return written(&drand48_state, 1), take_input(HOOKED); }
long HOOK(mrand48)(void) { return written(&drand48_state, 1), take_input(HOOKED); }

double HOOK(drand48)(void) {
  written(&drand48_state, 1);
  union {
    word bits;
    double value;
  } result = {take_input(HOOKED)};
  return result.value;
}

double HOOK(lgamma)(double value) { return planned_or(HOOKED, 0), written(&signgam, sizeof signgam), lgamma(value); }
double HOOK(gamma)(double value) { return planned_or(HOOKED, 0), written(&signgam, sizeof signgam), lgamma(value); }
float HOOK(lgammaf)(float value) { return planned_or(HOOKED, 0), written(&signgam, sizeof signgam), lgammaf(value); }

/* The message is real, and the guess for an unknown error has no say. */
char *HOOK(strerror)(int error) { return planned_or(HOOKED, 0), strerror(error); }

/* The plan orders the writes, and then the date is the real one. */
#define DATE(convert, date) (bytes(time, sizeof *time), planned_or(HOOKED, 0), convert(time, written(date, sizeof *date)))

struct tm *HOOK(gmtime_r)(const time_t *time, struct tm *date) { return DATE(gmtime_r, date); }
struct tm *HOOK(localtime_r)(const time_t *time, struct tm *date) { return DATE(localtime_r, date); }
struct tm *HOOK(gmtime)(const time_t *time) { return DATE(gmtime_r, &date_state); }
struct tm *HOOK(localtime)(const time_t *time) { return DATE(localtime_r, &date_state); }

time_t HOOK(mktime)(struct tm *date) { return planned_or(HOOKED, 0), mktime(written(date, sizeof *date)); }
time_t HOOK(timegm)(struct tm *date) { return planned_or(HOOKED, 0), timegm(written(date, sizeof *date)); }

#define DATE_TEXT(date, buffer) (planned_or(HOOKED, 0), asctime_r(date, written(buffer, sizeof date_text_state)))

char *HOOK(asctime_r)(const struct tm *date, char *buffer) { return DATE_TEXT(date, buffer); }
char *HOOK(asctime)(const struct tm *date) { return DATE_TEXT(date, date_text_state); }
char *HOOK(ctime_r)(const time_t *time, char *buffer) { return DATE_TEXT(localtime_r(time, &(struct tm){0}), buffer); }
char *HOOK(ctime)(const time_t *time) { return DATE_TEXT(localtime_r(time, &date_state), date_text_state); }

/* The model reads and writes in another order, so each access is announced as often as it may have come. */
size_t HOOK(strftime)(char *buffer, size_t room, const char *format, const struct tm *date) {
  for (const char *at = text(format); *at; at++)
    before_access(date, sizeof *date, READ), before_access(buffer, room, WRITE);
  planned_or(HOOKED, 0);
  return strftime(buffer, room, format, date);
}

static int is_invalid(const struct timespec *duration) {
  bytes(duration, sizeof *duration);
  return duration->tv_sec < 0 || duration->tv_nsec < 0 || duration->tv_nsec > 999999999;
}

/* The plan has a sleep only in a program in which something may cut one short. */
int HOOK(sleep)(void) { return planned_or(HOOKED, 0); }
int HOOK(usleep)(void) { return planned_or(HOOKED, 0); }

int HOOK(nanosleep)(const struct timespec *duration) {
  return planned_or(HOOKED, is_invalid(duration) ? errno = EINVAL, -1 : 0);
}

int HOOK(clock_nanosleep)(clockid_t clock, int flags, const struct timespec *duration) {
  return planned_or(HOOKED, is_invalid(duration) ? EINVAL : clock_nanosleep(clock, 0, &(struct timespec){0}, NULL));
}
