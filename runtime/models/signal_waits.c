/* The calls that wait for a signal. In a program that sends none they wait for one from outside, which is no deadlock. */

typedef unsigned long long signals;

enum { SIGKILL = 9, SIGALRM = 14, SIGSTOP = 19 };
enum { EINTR = 4, EAGAIN = 11, EINVAL = 22 };

_Atomic signals *__propter_mask_of(int thread);
signals __propter_load_signals(const unsigned long *set), __propter_pending_signals(void);
int __propter_store_signals(unsigned long *set, signals members), __propter_take_signal(signals among);
int __propter_fail(int error), __propter_is_time(const void *time), __propter_run_handlers(void);
int __propter_is_interrupted(void), __propter_take_signals(int can_restart), __propter_has_signal(void);
void __propter_test_cancellation(void), __propter_assume_no_outside_signals(void), __propter_set_mask(signals mask);
void __propter_describe_signal(int *information, int number), __propter_hook_wait_for_alarm(void);
void __propter_note_effect(void);

static void begin_round(void) {
    __propter_assume_no_outside_signals();
    if (__propter_may_cancel())
        __propter_test_cancellation();
}

static void wait_until(int is_over) {
    if (__propter_interrupts_waits())
        is_over |= __propter_is_interrupted();
    if (__propter_sends_signals())
        __propter_wait(is_over);
    else
        __propter_assume(is_over);
}

/* Gives the signal, or an error with a minus. */
static int wait_for_one(const unsigned long *set, int is_timed, int is_interruptible) {
    signals wanted = __propter_load_signals(set) & ~(1ULL << (SIGKILL - 1) | 1ULL << (SIGSTOP - 1) | 3ULL << 31);
    if (__propter_sends_signals() && wanted & ~*__propter_mask_of(__propter_self()) && __propter_any(0, 1))
        __propter_unmodelled("a wait for a signal that is not blocked");
    if (wanted & 1ULL << (SIGALRM - 1))
        __propter_hook_wait_for_alarm();
    for (;;) {
        int number = 0;
        signals there = 0;
        begin_round();
        __propter_atomic_begin();
        if (__propter_delivers_signals())
            there = __propter_pending_signals() & wanted;
        wait_until(there || is_timed);
        if (__propter_delivers_signals() && there)
            number = __propter_take_signal(there), __propter_note_effect();
        __propter_atomic_end();
        int has_handled = 0;
        if (__propter_interrupts_anywhere())
            has_handled = __propter_take_signals(0);
        if (number)
            return __propter_replay_result(), number;
        if (has_handled && is_interruptible)
            return -EINTR;
        if (is_timed)
            return -EAGAIN;
    }
}

int sigwait(const unsigned long *set, int *result) {
    *result = wait_for_one(set, 0, 0);
    return 0;
}

/* It may time out at any moment. */
int sigtimedwait(const unsigned long *set, int *information, const long *limit) {
    if (limit && (limit[0] < 0 || !__propter_is_time(limit)))
        return __propter_fail(EINVAL);
    int number = wait_for_one(set, limit != 0, 1);
    if (number < 0)
        return __propter_fail(-number);
    if (__propter_delivers_signals() && information)
        __propter_describe_signal(information, number);
    return number;
}

int sigwaitinfo(const unsigned long *set, int *information) { return sigtimedwait(set, information, 0); }

static void wait_for_handler(void) {
    for (;;) {
        int is_due = 0;
        begin_round();
        __propter_atomic_begin();
        if (__propter_delivers_signals())
            is_due = __propter_has_signal();
        wait_until(is_due);
        __propter_atomic_end();
        if (__propter_delivers_signals() && __propter_run_handlers())
            return;
    }
}

int pause(void) {
    wait_for_handler();
    return __propter_fail(EINTR);
}

int sigsuspend(const unsigned long *set) {
    signals during = __propter_load_signals(set), earlier = 0;
    if (__propter_delivers_signals())
        earlier = *__propter_mask_of(__propter_self()), __propter_set_mask(during);
    wait_for_handler();
    if (__propter_delivers_signals())
        __propter_set_mask(earlier), __propter_run_handlers();
    return __propter_fail(EINTR);
}

int sigpending(unsigned long *set) {
    signals blocked = 0;
    __propter_assume_no_outside_signals();
    __propter_replay_result();
    if (__propter_delivers_signals()) {
        __propter_atomic_begin();
        blocked = __propter_pending_signals() & *__propter_mask_of(__propter_self());
        __propter_atomic_end();
    }
    return __propter_store_signals(set, blocked);
}
