#include "notes.h"
#include <sys/time.h>
#include <time.h>

int main(void) {
  struct timespec now, short_while = {0, 1000}, invalid = {0, 1000000000}, negative = {-1, 0};
  for (int clock = 0; clock <= CLOCK_TAI; clock++)
    for (int round = 0, result; round < 2; round++)
      if (result = clock_gettime(clock, &now), ALLOWED(result), result == 0)
        ALLOWED(now.tv_sec), ALLOWED(now.tv_nsec);
  FAILS_EXACTLY(clock_gettime(99, &now));
  EXACT(timespec_get(&now, TIME_UTC)), ALLOWED(now.tv_sec), ALLOWED(now.tv_nsec), FAILS(timespec_get(&now, 0));
  struct timeval day;
  struct timezone zone;
  EXACT(gettimeofday(&day, &zone)), ALLOWED(day.tv_sec), ALLOWED(day.tv_usec), ALLOWED(zone.tz_minuteswest);
  time_t seconds;
  ALLOWED(time(&seconds)), EXACT(seconds), ALLOWED(time(NULL)), ALLOWED(clock()), ALLOWED(clock());
  EXACT_BITS(difftime(3, 5));

  EXACT(sleep(0)), EXACT(usleep(1)), EXACT(nanosleep(&short_while, NULL));
  FAILS_EXACTLY(nanosleep(&invalid, NULL)), FAILS_EXACTLY(nanosleep(&negative, NULL));
  EXACT(clock_nanosleep(CLOCK_MONOTONIC, 0, &short_while, NULL));
  FAILS_EXACTLY(clock_nanosleep(CLOCK_MONOTONIC, 0, &invalid, NULL));
  EXACT(clock_nanosleep(CLOCK_THREAD_CPUTIME_ID, 0, &short_while, NULL));

  struct tm own, *shared = gmtime(&seconds);
  EXACT(shared->tm_isdst), EXACT(localtime(&seconds) == shared), EXACT(gmtime_r(&seconds, &own) == &own);
  EXACT_TEXT(own.tm_zone);
  EXACT(localtime_r(&seconds, &own) == &own);
  for (int i = 0; i < 9; i++)
    ALLOWED(((int *)&own)[i]);
  ALLOWED(own.tm_gmtoff);
  ALLOWED_TEXT(own.tm_zone);

  char text[8];
  struct tm date = {.tm_hour = 9, .tm_min = 5};
  ALLOWED(strftime(text, sizeof text, "%H:%M", &date));
  ALLOWED_TEXT(text);
  FAILS(strftime(text, 3, "%H:%M", &date));
}
