#include "notes.h"
#include <time.h>

int main(void) {
  char text[48];
  struct tm date = {.tm_year = 124, .tm_mon = 1, .tm_mday = 29, .tm_hour = 9, .tm_min = 5, .tm_sec = 60};
  EXACT(strftime(text, sizeof text, "%F %T%%%Y%m%d %H%M%S%D", &date));
  EXACT_TEXT(text);
  EXACT(strftime(text, 6, "%b.", &date)), ALLOWED(text[2]), EXACT(text[3]), EXACT(strftime(text, 4, "%Y", &date));
  ALLOWED(strftime(text, 6, "%j", &date)), ALLOWED(text[1]);
  time_t seconds = 86400;
  EXACT(asctime_r(&date, text) == text), EXACT(text[24]), EXACT(text[25]), ALLOWED(text[0]), ALLOWED(asctime(&date)[8]);
  EXACT(ctime_r(&seconds, text) == text), EXACT(ctime(&seconds) == asctime(&date));
  tzset(), ALLOWED(mktime(&date)), ALLOWED(date.tm_sec), ALLOWED(timegm(&date)), ALLOWED(date.tm_wday);
  struct timespec resolution;
  EXACT(clock_getres(CLOCK_MONOTONIC, &resolution)), EXACT(resolution.tv_sec), ALLOWED(resolution.tv_nsec);
  FAILS_EXACTLY(clock_getres(99, &resolution));
}
