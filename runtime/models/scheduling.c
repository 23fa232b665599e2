/* What a program may ask about the scheduling of its threads. Any schedule counts, so the answers change nothing. */

enum { SCHED_FIFO = 1, SCHED_RR, SCHED_BATCH, SCHED_IDLE = 5, SCHED_DEADLINE, SCHED_EXT };
enum { EINVAL = 22 };

int __propter_fail(int error), getpid(void);

static int priority_of(int policy, int of_real_time) {
    __propter_replay_result();
    if (policy == SCHED_FIFO || policy == SCHED_RR)
        return of_real_time;
    int is_known = policy >= 0 && policy <= SCHED_DEADLINE && policy != SCHED_BATCH + 1;
    return is_known || (policy == SCHED_EXT && __propter_any(0, 1)) ? 0 : __propter_fail(EINVAL);
}

int sched_get_priority_min(int policy) { return priority_of(policy, 1); }
int sched_get_priority_max(int policy) { return priority_of(policy, 99); }

/* The first thread's number is the process's. */
int gettid(void) {
    static _Thread_local int number;
    __propter_replay_result();
    if (__propter_self() == 1)
        return getpid();
    if (!number)
        number = __propter_guess("what `gettid` gives", 1, 4194304);
    return number;
}
