/* `poll` and `select`. A channel is ready as its state says, and any other descriptor at any time. A limit may pass at
 * any moment. Only a wait without one, and for channels alone, can be a deadlock. */

enum { IN = 1, URGENT, OUT = 4, ERROR = 8, HANGUP = 16, INVALID = 32, ALL_EVENTS = 0x3fff };
enum { EINTR = 4, EBADF = 9, EINVAL = 22, IS_OUTSIDE = 1000 };
enum { WORD = 8 * sizeof(long) };

struct request {
    int descriptor;
    short events, answer;
};

int __propter_readiness(int descriptor), __propter_is_bad_descriptor(int descriptor);
int __propter_fail(int error), __propter_may_fail(void), __propter_is_time(const void *time);
int __propter_is_interrupted(void), __propter_take_signals(int can_restart);
void __propter_test_cancellation(void), __propter_meet_peer(void);

/* Those of these events that the descriptor has. The caller has the atomic section. */
int __propter_events_of(int descriptor, int wanted, int *has_outside) {
    if (__propter_is_bad_descriptor(descriptor))
        return INVALID;
    if (__propter_has_channels()) {
        int events = __propter_readiness(descriptor);
        if (events != -IS_OUTSIDE)
            return events & wanted;
    }
    *has_outside = 1;
    __propter_meet_peer();
    return __propter_any(0, 1) ? __propter_any(1, ALL_EVENTS) & wanted : 0;
}

void __propter_begin_poll(void) {
    if (__propter_may_cancel())
        __propter_test_cancellation();
    __propter_atomic_begin();
}

/* Ends the section, or waits. Gives 1 to try again, -1 after a failure, and 0 if the call has its result. */
int __propter_end_poll(int count, int has_outside, int has_limit) {
    int is_interrupted = 0;
    if (__propter_interrupts_waits() && !count)
        is_interrupted = __propter_is_interrupted() && (!has_limit || __propter_any(0, 1));
    if (has_outside)
        __propter_assume(count || has_limit || is_interrupted);
    else
        __propter_wait(count || has_limit || is_interrupted);
    __propter_atomic_end();
    if (__propter_interrupts_waits() && is_interrupted)
        return __propter_take_signals(0) ? __propter_fail(EINTR) : 1;
    __propter_replay_result();
    return has_outside && __propter_may_fail() ? -1 : 0;
}

static int poll_once(struct request *requests, unsigned long length, int *has_outside) {
    int count = 0;
    for (struct request *request = requests; request < requests + length; request++) {
        /* Whether a descriptor is valid is known only where they are tracked. */
        int wanted = request->events | ERROR | HANGUP | INVALID;
        request->answer = request->descriptor < 0 ? 0 : __propter_events_of(request->descriptor, wanted, has_outside);
        count += request->answer != 0;
    }
    return count;
}

/* The accesses in the atomic section come before the call has an event. These can race, and are part of its result. */
static void store_again(volatile struct request *requests, unsigned long length) {
    for (volatile struct request *request = requests; request < requests + length; request++)
        (void)request->descriptor, (void)request->events, request->answer = request->answer;
}

int poll(struct request *requests, unsigned long length, int limit) {
    int count, outcome;
    do {
        int has_outside = 0;
        __propter_begin_poll();
        count = poll_once(requests, length, &has_outside);
        outcome = __propter_end_poll(count, has_outside, limit >= 0);
    } while (__propter_interrupts_waits() && outcome > 0);
    store_again(requests, length);
    return outcome ? -1 : count;
}

enum { MOST_WORDS = 1024 / WORD };

/* Gives how many of the set's descriptors have one of the events. */
static int select_once(int end, const unsigned long *set, unsigned long *ready, int events, int *has_outside, int *is_bad) {
    int count = 0;
    for (int word = 0; set && word * WORD < end; word++) {
        unsigned long left = set[word], found = 0;
        for (int bit = 0; left && word * WORD + bit < end; bit++, left >>= 1) {
            int answer = left & 1 ? __propter_events_of(word * WORD + bit, events, has_outside) : 0;
            *is_bad |= answer == INVALID;
            if (answer)
                found |= 1UL << bit, count++;
        }
        ready[word] = found;
    }
    return count;
}

static void store_set(int end, unsigned long *set, const unsigned long *ready) {
    for (int word = 0; set && word * WORD < end; word++)
        set[word] = ready[word];
}

/* Linux leaves the time that is left in the limit. */
int select(int end, unsigned long *to_read, unsigned long *to_write, unsigned long *urgent, long *limit) {
    unsigned long readable[MOST_WORDS], writable[MOST_WORDS], exceptional[MOST_WORDS];
    int count, outcome, is_bad = 0, has_time = limit && (limit[0] | limit[1]);
    if (end < 0 || (limit && (limit[0] < 0 || limit[1] < 0)))
        return __propter_fail(EINVAL);
    if (end > MOST_WORDS * WORD)
        __propter_unmodelled("`select` on more than 1,024 descriptors");
    do {
        int has_outside = 0;
        __propter_begin_poll();
        count = select_once(end, to_read, readable, IN | HANGUP | ERROR, &has_outside, &is_bad);
        count += select_once(end, to_write, writable, OUT | ERROR, &has_outside, &is_bad);
        count += select_once(end, urgent, exceptional, URGENT, &has_outside, &is_bad);
        outcome = __propter_end_poll(count, has_outside, limit != 0);
    } while (__propter_interrupts_waits() && outcome > 0);
    if (has_time) {
        int has_passed = !count && !outcome;
        limit[0] = has_passed ? 0 : __propter_guess("how much of a limit is left", 0, -1UL / 2);
        limit[1] = has_passed ? 0 : __propter_guess("how much of a limit is left", 0, 999999);
    }
    if (outcome || is_bad)
        return outcome ? -1 : __propter_fail(EBADF);
    store_set(end, to_read, readable), store_set(end, to_write, writable), store_set(end, urgent, exceptional);
    return count;
}
