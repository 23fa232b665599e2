/* What the timed calls check of their arguments. When a valid deadline passes is left open. */

enum { REAL_TIME, MONOTONIC };

/* A `struct timespec` is two longs: seconds and nanoseconds. */
int __propter_is_time(const long *time) { return (unsigned long)time[1] < 1000000000; }

int __propter_can_wait_on(int clock) { return clock == REAL_TIME || clock == MONOTONIC; }
