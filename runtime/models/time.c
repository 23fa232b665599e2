/* Clocks give any time, and sleeping orders nothing. The time of day may be set back; the other clocks never go back. */

enum { EINTR = 4, EINVAL = 22 };
enum { TIMER_ABSTIME = 1 };
enum { REALTIME, PROCESS_TIME = 2, THREAD_TIME, REALTIME_COARSE = 5, REALTIME_ALARM = 8, BOOT_ALARM, UNUSED, ATOMIC_TIME };
enum { UTC = 1 };

void __propter_hook_errno_when(int has_failed, int number);
int __propter_is_cut_short(void), __propter_fail(int error);

static int is_invalid(const long *duration) {
    long nanoseconds = duration[1];
    return (duration[0] < 0) | (nanoseconds < 0) | (nanoseconds > 999999999);
}

unsigned sleep(unsigned seconds) {
    if (__propter_interrupts_waits() && __propter_is_cut_short()) {
        unsigned left = __propter_any(0, 4294967295);
        __propter_fail(EINTR);
        return __propter_select(left < seconds, left, seconds);
    }
    return 0;
}

int usleep(unsigned microseconds) {
    if (__propter_interrupts_waits() && __propter_is_cut_short())
        return __propter_fail(EINTR);
    return 0;
}

/* Tells whether a handler ends the sleep, and then how much of it is left. */
int __propter_wakes_early(const long *duration, long *remaining) {
    if (!__propter_is_cut_short() || is_invalid(duration))
        return 0;
    if (remaining) {
        remaining[0] = __propter_guess("how much of a sleep is left", 0, -1UL / 2);
        remaining[1] = __propter_guess("how much of a sleep is left", 0, 999999999);
    }
    return 1;
}

int nanosleep(const long *duration, void *remaining) {
    if (__propter_interrupts_waits() && __propter_wakes_early(duration, remaining))
        return __propter_fail(EINTR);
    int has_failed = is_invalid(duration);
    __propter_hook_errno_when(has_failed, EINVAL);
    return -has_failed;
}

int clock_nanosleep(int clock, int flags, const long *duration, void *remaining) {
    if (__propter_interrupts_waits() && __propter_wakes_early(duration, flags & TIMER_ABSTIME ? 0 : remaining))
        return EINTR;
    return EINVAL * (is_invalid(duration) | (clock == THREAD_TIME) | (clock == UNUSED) | (clock > ATOMIC_TIME));
}

/* The kernel counts nanoseconds in 63 bits, and lets nobody set a time near their end. */
static long any_seconds(void) { return __propter_any_time(sizeof(long) == 4 ? 2147483647 : 9000000000); }

long time(long *result) {
    long now = any_seconds();
    if (result)
        *result = now;
    return now;
}

/* Gives `now` a time that is not before `latest`, which it then becomes. */
static void read_forward(_Atomic long *latest, long *now) {
    long seconds = any_seconds(), nanoseconds = __propter_any(0, 999999999);
    __propter_atomic_begin();
    long old_seconds = latest[0], old_nanoseconds = latest[1];
    int is_early = (seconds < old_seconds) | ((seconds == old_seconds) & (nanoseconds < old_nanoseconds));
    latest[0] = seconds = __propter_select(is_early, old_seconds, seconds);
    latest[1] = nanoseconds = __propter_select(is_early, old_nanoseconds, nanoseconds);
    __propter_atomic_end();
    now[0] = seconds, now[1] = nanoseconds;
}

int clock_gettime(int clock, long *now) {
    __propter_replay_result();
    int needs_hardware = clock == REALTIME_ALARM || clock == BOOT_ALARM;
    if (clock == UNUSED || clock > ATOMIC_TIME || ((clock < 0 || needs_hardware) && __propter_any(0, 1))) {
        __propter_hook_errno_when(1, EINVAL);
        return -1;
    }
    if (clock <= REALTIME || clock == REALTIME_COARSE || clock == REALTIME_ALARM || clock == ATOMIC_TIME) {
        now[0] = any_seconds(), now[1] = __propter_any(0, 999999999);
    } else if (clock == THREAD_TIME) {
        static _Thread_local _Atomic long thread_time[2];
        read_forward(thread_time, now);
    } else {
        static _Atomic long clocks[UNUSED][2];
        read_forward(clocks[clock], now);
    }
    return 0;
}

int clock_getres(int clock, long *resolution) {
    long now[2];
    if (clock_gettime(clock, now))
        return -1;
    if (resolution)
        resolution[0] = 0, resolution[1] = __propter_guess("the resolution of a clock", 1, 999999999);
    return 0;
}

/* With 32 bits it wraps round. */
long clock(void) {
    static _Atomic long latest;
    if (sizeof(long) == 4)
        return __propter_any(-2147483647 - 1, 2147483647);
    long now = __propter_any_time(9000000000000000);
    __propter_atomic_begin();
    long old = latest;
    latest = now = __propter_select(now < old, old, now);
    __propter_atomic_end();
    return now;
}

int gettimeofday(long *now, int *zone) {
    __propter_replay_result();
    if (now)
        now[0] = any_seconds(), now[1] = __propter_any(0, 999999);
    if (zone)
        zone[0] = __propter_any(-900, 900), zone[1] = __propter_any(0, 10);
    return 0;
}

int timespec_get(long *now, int base) {
    __propter_replay_result();
    return base == UTC ? clock_gettime(REALTIME, now) + UTC : 0;
}

double difftime(long end, long start) { return (double)end - (double)start; }
