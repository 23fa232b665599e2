/* What each signal does: its handler, and how that is run. */

typedef unsigned long long signals;

enum { LAST_SIGNAL = 64, SIGABRT = 6, SIGKILL = 9, SIGALRM = 14, SIGSTOP = 19 };
enum { SA_RESTORER = 0x4000000, SA_RESTART = 0x10000000, SA_NODEFER = 0x40000000, SA_RESETHAND = -2147483647 - 1 };
enum { EINVAL = 22 };

struct action {
    void *handler;
    unsigned long mask[128 / sizeof(long)];
    int flags;
    void *restorer;
};

int __propter_fail(int error), __propter_is_programs_signal(int number);
signals __propter_load_signals(const unsigned long *set);
int __propter_store_signals(unsigned long *set, signals members);
void __propter_drop_ignored_signal(int number), __propter_hook_check_alarm(void), __propter_note_effect(void);
void __propter_note_action(void *handler);

/* These are used only in atomic sections. A handler of 0 is `SIG_DFL`, and 1 is `SIG_IGN`. */
static void *handlers[LAST_SIGNAL + 1];
static signals masks[LAST_SIGNAL + 1];
static int flags[LAST_SIGNAL + 1];

void *__propter_handler_of(int number) { return handlers[number]; }
signals __propter_mask_of_handler(int number) { return masks[number]; }
int __propter_flags_of_handler(int number) { return flags[number]; }
void __propter_reset_handler(int number) { handlers[number] = 0; }

void __propter_assume_no_outside_signals(void) {
    __propter_list_assumption("no signal comes from outside the program, and at its start none is blocked or ignored");
}

/* Gives the earlier handler, and the rest of the earlier action if there is room for it. */
void *__propter_set_action(int number, int changes, void *handler, signals mask, int new_flags, struct action *old) {
    __propter_assume_no_outside_signals();
    __propter_atomic_begin();
    void *old_handler = handlers[number];
    signals old_mask = masks[number];
    int old_flags = flags[number];
    if (changes) {
        handlers[number] = handler;
        if (__propter_trusts_all())
            __propter_note_action(handler);
        masks[number] = mask & ~(1ULL << (SIGKILL - 1) | 1ULL << (SIGSTOP - 1));
        flags[number] = new_flags | SA_RESTORER;
    }
    if (__propter_delivers_signals())
        __propter_note_effect();
    if (__propter_delivers_signals() && changes)
        __propter_drop_ignored_signal(number);
    __propter_atomic_end();
    if (changes && number == SIGALRM)
        __propter_hook_check_alarm();
    if (old) {
        old->handler = old_handler;
        __propter_store_signals(old->mask, old_mask);
        /* Whether glibc adds this flag depends on the machine. */
        old->flags = old_flags - (old_flags & SA_RESTORER) * __propter_guess("the flags of an earlier action", 0, 1);
        old->restorer = (void *)(long)__propter_guess("the flags of an earlier action", 0, -1UL / 2);
    }
    return old_handler;
}

void *__propter_library_object(int size, int pointers);

void __propter_check_handler_of_abort(void) {
    enum { SIZE_OF_DETAILS = 128 };
    __propter_atomic_begin();
    void *handler = handlers[SIGABRT];
    __propter_atomic_end();
    if (handler && handler != (void *)1 && __propter_any(0, 1)) {
        __propter_unmodelled("a handler that `abort` runs");
        /* No run gets here, but the analyses do. */
        ((void (*)(int, void *, void *))handler)(SIGABRT, __propter_library_object(SIZE_OF_DETAILS, 0), 0);
    }
}

static int can_change(int number) { return __propter_is_programs_signal(number) && number != SIGKILL && number != SIGSTOP; }

int sigaction(int number, const struct action *new, struct action *old) {
    if (new ? !can_change(number) : !__propter_is_programs_signal(number))
        return __propter_fail(EINVAL);
    if (new)
        __propter_set_action(number, 1, new->handler, __propter_load_signals(new->mask), new->flags, old);
    else
        __propter_set_action(number, 0, 0, 0, 0, old);
    return 0;
}

/* -1 is `SIG_ERR`. */
static void *set_handler(int number, void *handler, int new_flags) {
    if (!can_change(number) || handler == (void *)-1)
        return (void *)(long)__propter_fail(EINVAL);
    return __propter_set_action(number, 1, handler, new_flags & SA_NODEFER ? 0 : 1ULL << (number - 1), new_flags, 0);
}

void *signal(int number, void *handler) { return set_handler(number, handler, SA_RESTART); }

/* This is what `signal` means under a strict standard, such as -std=c11. */
void *__sysv_signal(int number, void *handler) { return set_handler(number, handler, SA_NODEFER | SA_RESETHAND); }
