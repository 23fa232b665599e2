/* Where a handler or a cancellation gets into a thread.
 *
 * Some waits end for either, and their models ask here. A wait for a lock or a join does not, so nothing can run in it.
 * But a signal that finds a thread in such a wait might as well have found it just before. So only `deadlock` and
 * `termination` need to know who is in one: there a thread must not count as blocked while it has a handler to run. */

enum { RUNS, WAITS_FOR_LOCK, WAITS_AMONG_OTHERS };
enum { NO_HANDLER, RESTARTS, INTERRUPTS };
enum { MOST_THREADS = 128 };

int __propter_is_cancelled(void), __propter_is_cancelled_anywhere(void);
void __propter_test_cancellation(void), __propter_cancel_if_asynchronous(void);
int __propter_has_signal(void), __propter_run_handlers(void);

static _Atomic char activities[MOST_THREADS];

static _Atomic char *activity_of(int thread) {
    if (thread >= MOST_THREADS)
        __propter_unmodelled("a signal or an asynchronous cancellation among this many threads");
    return &activities[thread];
}

static int is_due_anywhere(void) {
    int is_due = 0;
    if (__propter_sends_signals())
        is_due = __propter_has_signal();
    if (__propter_may_cancel())
        is_due |= __propter_is_cancelled_anywhere();
    return is_due;
}

static void take_due(void) {
    if (__propter_may_cancel())
        __propter_cancel_if_asynchronous();
    if (__propter_sends_signals())
        __propter_run_handlers();
}

/* The frontend calls it after each step. What is on its way may take a while to arrive, but not for ever. */
void __propter_take_interruptions(void) {
    /* This is a step of its own, so that a sender that has waited for it gets in before the test. */
    *activity_of(__propter_self()) = RUNS;
    __propter_atomic_begin();
    int is_due = is_due_anywhere();
    __propter_atomic_end();
    if (is_due && !__propter_spurious())
        take_due();
}

static void begin_wait(int activity) {
    for (;;) {
        __propter_atomic_begin();
        int is_due = is_due_anywhere();
        *activity_of(__propter_self()) = is_due ? RUNS : activity;
        __propter_atomic_end();
        if (!is_due)
            return;
        take_due();
    }
}

/* Comes before a wait for a lock or a thread. */
void __propter_before_wait(void) {
    if (__propter_checks_deadlocks() || __propter_checks_termination())
        begin_wait(WAITS_FOR_LOCK);
    else
        __propter_take_interruptions();
}

/* Comes before a wait whose start others can tell, so that to be interrupted before it is not the same. */
void __propter_before_shared_wait(void) { begin_wait(WAITS_AMONG_OTHERS); }

/* Comes in the atomic section that gives another thread something to act on at once. */
void __propter_reach_waiting_thread(int thread) {
    int activity = *activity_of(thread);
    if (activity == WAITS_AMONG_OTHERS)
        __propter_unmodelled("a signal or an asynchronous cancellation that interrupts this thread's wait");
    if (__propter_checks_termination() && activity != RUNS)
        __propter_unmodelled("a signal or an asynchronous cancellation that interrupts a wait for a lock or a thread");
    __propter_assume(activity == RUNS);
}

/* Whether a wait that handlers interrupt must end. */
int __propter_is_signalled(void) {
    if (__propter_interrupts_anywhere())
        return is_due_anywhere();
    return 0;
}

/* The same for one that is a cancellation point too. */
int __propter_is_interrupted(void) {
    if (__propter_may_cancel() && __propter_is_cancelled())
        return 1;
    return __propter_is_signalled();
}

/* Acts on what has ended such a wait, but for a deferred cancellation. Tells whether the call fails with EINTR. */
int __propter_take_signals(int can_restart) {
    if (__propter_interrupts_anywhere()) {
        int outcome = NO_HANDLER;
        if (__propter_may_cancel())
            __propter_cancel_if_asynchronous();
        if (__propter_sends_signals())
            outcome = __propter_run_handlers();
        return outcome == INTERRUPTS || (outcome == RESTARTS && !can_restart);
    }
    return 0;
}

/* For a call that waits for a time, and so may be over when a signal comes. */
int __propter_is_cut_short(void) {
    __propter_replay_result();
    if (__propter_may_cancel())
        __propter_test_cancellation();
    return __propter_is_signalled() && __propter_take_signals(0) && __propter_any(0, 1);
}
