/* Signals that the program sends to itself: which are pending, and what happens when one arrives. */

typedef unsigned long long signals;

enum { SIGKILL = 9, SIGCHLD = 17, SIGCONT, SIGSTOP, SIGTTOU = 22, SIGURG, SIGWINCH = 28, FIRST_QUEUED = 34, LAST_SIGNAL = 64 };
/* As a set: QUIT, ILL, TRAP, ABRT, BUS, FPE, SEGV, XCPU, XFSZ and SYS. */
enum { DUMP_CORE = 0x418004fc };
enum { SA_SIGINFO = 4, SA_RESTART = 0x10000000, SA_NODEFER = 0x40000000, SA_RESETHAND = -2147483647 - 1 };
enum { NO_HANDLER, RESTARTS, INTERRUPTS };
enum { PROCESS, MOST_THREADS = 128 };
enum { WORDS_OF_INFORMATION = 32 };

_Atomic signals *__propter_mask_of(int thread);
void *__propter_handler_of(int number);
signals __propter_mask_of_handler(int number);
int __propter_flags_of_handler(int number);
void __propter_reset_handler(int number), __propter_assume_no_outside_signals(void);
void __propter_reach_waiting_thread(int thread), __propter_note_handler(int number), __propter_note_effect(void);

/* These are used only in atomic sections. The first set is the whole process's, and each thread has one more. */
static signals pending[MOST_THREADS];
static char is_open[MOST_THREADS] = {[1] = 1};
static int last_thread = 1;

static signals only(int number) { return 1ULL << (number - 1); }

static void *handler_of(int number) {
    if (__propter_sets_actions())
        return __propter_handler_of(number);
    return 0;
}

static int is_ignored(int number) {
    void *handler = handler_of(number);
    return handler ? handler == (void *)1 : number == SIGCHLD || number == SIGCONT || number == SIGURG || number == SIGWINCH;
}

static void take_default_action(int number) {
    if (number >= SIGSTOP && number <= SIGTTOU)
        __propter_unmodelled("a signal that stops the process");
    __propter_end_program();
}

/* Comes in the atomic section that creates the thread. */
void __propter_open_to_signals(int thread) {
    __propter_mask_of(thread);
    is_open[thread] = 1;
    last_thread = thread > last_thread ? thread : last_thread;
}

void __propter_close_to_signals(void) {
    __propter_atomic_begin();
    is_open[__propter_self()] = pending[__propter_self()] = 0;
    __propter_atomic_end();
}

void __propter_drop_ignored_signal(int number) {
    for (int thread = PROCESS; is_ignored(number) && thread <= last_thread; thread++)
        pending[thread] &= ~only(number);
}

signals __propter_pending_signals(void) {
    __propter_mask_of(__propter_self());
    return pending[PROCESS] | pending[__propter_self()];
}

static signals due_signals(void) { return __propter_pending_signals() & ~*__propter_mask_of(__propter_self()); }

int __propter_has_signal(void) {
    __propter_atomic_begin();
    int has_signal = due_signals() != 0;
    __propter_atomic_end();
    return has_signal;
}

/* Takes any one of these pending signals, in the caller's atomic section. */
int __propter_take_signal(signals among) {
    int number = 1;
    for (; among != only(number); among &= ~only(number++))
        if (among & only(number) && __propter_any(0, 1))
            break;
    pending[pending[__propter_self()] & only(number) ? __propter_self() : PROCESS] &= ~only(number);
    return number;
}

/* The number comes first, then `si_errno`, and then who has sent it and how. */
void __propter_describe_signal(int *information, int number) {
    information[0] = number, information[1] = 0;
    for (int i = 2; i < WORDS_OF_INFORMATION; i++)
        information[i] = i < 8 ? __propter_guess("where a signal comes from", -2147483647 - 1, 2147483647) : 0;
}

static void call_handler(void *handler, int number, int flags) {
    __propter_note_handler(number);
    if (flags & SA_SIGINFO) {
        int information[WORDS_OF_INFORMATION];
        __propter_describe_signal(information, number);
        /* The context is a pointer from outside, so a use of it is not modelled. */
        void *context = (void *)(long)__propter_guess("the context of a signal", 4096, -1UL / 2);
        ((void (*)(int, void *, void *))handler)(number, information, context);
    } else {
        ((void (*)(int))handler)(number);
    }
}

/* Acts on the signals that this thread does not block. Tells what that does to a call that it waits in. */
int __propter_run_handlers(void) {
    _Atomic signals *mask = __propter_mask_of(__propter_self());
    for (int outcome = NO_HANDLER;;) {
        __propter_atomic_begin();
        signals due = due_signals(), earlier = *mask;
        int number = due ? __propter_take_signal(due) : 0, runs = number && !is_ignored(number), flags = 0;
        void *handler = runs ? handler_of(number) : 0;
        if (runs && !handler)
            take_default_action(number);
        if (__propter_sets_actions() && runs) {
            flags = __propter_flags_of_handler(number);
            *mask = earlier | __propter_mask_of_handler(number) | (flags & SA_NODEFER ? 0 : only(number));
            if (flags & SA_RESETHAND)
                __propter_reset_handler(number);
        }
        __propter_atomic_end();
        if (!number)
            return outcome;
        if (__propter_sets_actions() && runs) {
            call_handler(handler, number, flags);
            *mask = earlier;
            outcome = outcome == INTERRUPTS || !(flags & SA_RESTART) ? INTERRUPTS : RESTARTS;
        }
    }
}

/* A fatal signal ends the process at once. But the target itself must start a core dump, and others go on until then. */
static void reach_other_thread(int thread, int number) {
    if (!handler_of(number) && only(number) & DUMP_CORE && __propter_any(0, 1))
        __propter_unmodelled("what threads do while another one is to dump core");
    if (!handler_of(number))
        take_default_action(number);
    if (__propter_interrupts_anywhere())
        __propter_reach_waiting_thread(thread);
}

/* Sends to a thread, or to the `PROCESS`. Linux gives a signal for the process to the first thread if that can take it. */
void __propter_send_signal(int target, int number, int is_call) {
    int self = __propter_self(), others = 0;
    __propter_assume_no_outside_signals();
    __propter_atomic_begin();
    int is_taken_here = (target == self || target == PROCESS) && !(*__propter_mask_of(self) & only(number));
    int is_for_others = target != self && !(is_taken_here && self == 1);
    int is_dropped = is_ignored(number) && !(*__propter_mask_of(target == PROCESS ? 1 : target) & only(number));
    if (__propter_sends_signals() && is_for_others && !is_ignored(number)) {
        for (int thread = 1; thread <= last_thread; thread++) {
            int is_candidate = thread != self && (target == PROCESS || target == thread) && is_open[thread];
            if (is_candidate && !(*__propter_mask_of(thread) & only(number)))
                others++, reach_other_thread(thread, number);
        }
    }
    if (number >= FIRST_QUEUED && pending[target] & only(number))
        __propter_unmodelled("a real-time signal that is pending twice");
    /* The signal for a broken pipe is no effect of the write, which a replay would then really make. */
    if (is_call)
        __propter_note_effect();
    if (!is_dropped && (target == PROCESS || target == self || is_open[target]))
        pending[target] |= only(number);
    __propter_atomic_end();
    if (is_taken_here && !others)
        __propter_run_handlers();
}
