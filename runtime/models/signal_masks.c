/* The signals that each thread blocks. They are kept only if the program sends a signal, or looks into a set. */

typedef unsigned long long signals;

enum { SIG_BLOCK, SIG_UNBLOCK, SIG_SETMASK };
enum { SIGKILL = 9, SIGSTOP = 19 };
enum { EINVAL = 22 };
enum { MOST_THREADS = 128 };

int __propter_fail(int error), __propter_run_handlers(void);
signals __propter_load_signals(const unsigned long *set);
int __propter_store_signals(unsigned long *set, signals members);
void __propter_assume_no_outside_signals(void);

static _Atomic signals masks[MOST_THREADS];

_Atomic signals *__propter_mask_of(int thread) {
    if (thread >= MOST_THREADS)
        __propter_unmodelled("a signal mask among this many threads");
    return &masks[thread];
}

void __propter_inherit_mask(int thread) { *__propter_mask_of(thread) = *__propter_mask_of(__propter_self()); }

/* Some signals cannot be blocked, and glibc keeps its own two open. */
void __propter_set_mask(signals mask) {
    *__propter_mask_of(__propter_self()) = mask & ~(1ULL << (SIGKILL - 1) | 1ULL << (SIGSTOP - 1) | 3ULL << 31);
}

int pthread_sigmask(unsigned how, const unsigned long *set, unsigned long *old) {
    __propter_assume_no_outside_signals();
    __propter_replay_result();
    if (set && how > SIG_SETMASK)
        return EINVAL;
    signals given = set ? __propter_load_signals(set) : 0, earlier = 0;
    if (__propter_tracks_masks()) {
        earlier = *__propter_mask_of(__propter_self());
        if (set)
            __propter_set_mask(how == SIG_BLOCK ? earlier | given : how == SIG_UNBLOCK ? earlier & ~given : given);
    } else if (old) {
        earlier = __propter_guess("the signals that a thread blocks", -9223372036854775807 - 1, 9223372036854775807);
    }
    if (old)
        __propter_store_signals(old, earlier);
    if (__propter_delivers_signals())
        __propter_run_handlers();
    return 0;
}

/* For sigsetjmp and siglongjmp. Natively they call no function that a replay could wait for. */
void __propter_exchange_mask(const unsigned long *set, unsigned long *old) { pthread_sigmask(SIG_SETMASK, set, old); }

int sigprocmask(int how, const unsigned long *set, unsigned long *old) {
    return pthread_sigmask(how, set, old) ? __propter_fail(EINVAL) : 0;
}
