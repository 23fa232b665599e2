/* Clocks give any time, and sleeping orders nothing. */

unsigned sleep(unsigned seconds) { return 0; }
int usleep(unsigned microseconds) { return 0; }
int nanosleep(const void *duration, void *remaining) { return 0; }
long clock(void) { return __propter_any(-1, -1UL / 2); }

long time(long *result) {
  long now = __propter_any(0, -1UL / 2);
  if (result)
    *result = now;
  return now;
}

int clock_gettime(int clock, long *now) {
  now[0] = time(0);
  now[1] = __propter_any(0, 999999999);
  return 0;
}

int gettimeofday(long *now, void *zone) {
  now[0] = time(0);
  now[1] = __propter_any(0, 999999);
  return 0;
}

int clock_nanosleep(int clock, int flags, const void *duration, void *remaining) { return 0; }

int timespec_get(long *now, int base) {
    clock_gettime(0, now);
    return base;
}

double difftime(long end, long start) { return (double)end - (double)start; }
