/* Futexes. As on a condition variable, a wake leaves tokens that any of the waiters take, and a wait may end without one.
 * So waiters are counted only where signals are tracked. */

enum { WAITERS = 30, TOKENS };
enum { WAIT, WAKE, WAIT_BITSET = 9, WAKE_BITSET, PRIVATE = 128, CLOCK_REALTIME = 256 };
enum { EINTR = 4, EAGAIN = 11, EINVAL = 22, ETIMEDOUT = 110 };

int __propter_fail(int error), __propter_is_time(const void *time);
int __propter_is_signalled(void), __propter_take_signals(int can_restart);
void __propter_note_effect(void);

/* Gives an error, or 0. */
static int sleep_once(_Atomic int *word, int expected, int is_timed) {
    int is_counted = 0;
    if (__propter_tracks_signals())
        is_counted = !(__propter_wakes_spuriously() && __propter_spurious());
    __propter_atomic_begin();
    if (__propter_tracks_signals() && is_counted)
        __propter_assume(__propter_ghost(word, TOKENS) == 0);
    int sleeps = *word == expected;
    if (__propter_tracks_signals() && is_counted && sleeps)
        __propter_note_effect(), __propter_ghost(word, WAITERS)++;
    __propter_atomic_end();
    if (!sleeps)
        return EAGAIN;
    if (__propter_tracks_signals() && is_counted) {
        __propter_atomic_begin();
        int is_over = is_timed;
        if (__propter_interrupts_anywhere())
            is_over |= __propter_is_signalled();
        __propter_wait_unfairly(is_over | (__propter_ghost(word, TOKENS) > 0));
        int is_woken = __propter_ghost(word, TOKENS) > 0;
        __propter_ghost(word, TOKENS) -= is_woken;
        __propter_ghost(word, WAITERS)--;
        __propter_note_effect();
        __propter_atomic_end();
        if (__propter_interrupts_anywhere() && !is_woken && __propter_is_signalled())
            return EINTR;
        return is_woken ? 0 : is_timed ? ETIMEDOUT : EINTR;
    }
    if (__propter_interrupts_anywhere() && __propter_is_signalled() && __propter_any(0, 1))
        return EINTR;
    return is_timed && __propter_any(0, 1) ? ETIMEDOUT : 0;
}

static long wait(_Atomic int *word, int expected, const long *limit) {
    if (limit && (limit[0] < 0 || !__propter_is_time(limit)))
        return __propter_fail(EINVAL);
    int error = sleep_once(word, expected, limit != 0);
    if (__propter_interrupts_anywhere())
        while (error == EINTR && !__propter_take_signals(!limit))
            error = sleep_once(word, expected, limit != 0);
    if (error)
        return __propter_fail(error);
    __propter_replay_result();
    return 0;
}

/* The kernel wakes one even if it is asked for none. */
static long wake(_Atomic int *word, int most) {
    most = most < 1 ? 1 : most;
    if (__propter_tracks_signals()) {
        __propter_atomic_begin();
        __propter_note_effect();
        int asleep = __propter_ghost(word, WAITERS) - __propter_ghost(word, TOKENS), woken = asleep < most ? asleep : most;
        __propter_ghost(word, TOKENS) += woken;
        __propter_atomic_end();
        __propter_replay_result();
        return woken;
    }
    int woken = __propter_guess("how many threads a futex wakes", 0, 2147483647);
    return __propter_select(woken < most, woken, most);
}

long __propter_futex(_Atomic int *word, int operation, int value, const long *limit, int bits) {
    int command = operation & ~(PRIVATE | CLOCK_REALTIME), has_bits = command == WAIT_BITSET || command == WAKE_BITSET;
    if ((has_bits ? bits != -1 : command != WAIT && command != WAKE) || (operation & CLOCK_REALTIME && command != WAIT_BITSET))
        __propter_unmodelled("a futex operation other than a plain wait or wake");
    return command == WAIT || command == WAIT_BITSET ? wait(word, value, limit) : wake(word, value);
}
