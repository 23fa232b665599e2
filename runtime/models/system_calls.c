/* The calls whose first argument says what they do. Each takes its other arguments as pointers, which can hold both. */

enum { IS_64 = sizeof(long) == 8 };
enum { SYS_GETPID = IS_64 ? 39 : 20, SYS_GETTID = IS_64 ? 186 : 224, SYS_FUTEX = IS_64 ? 202 : 240 };
enum { SYS_SCHED_YIELD = IS_64 ? 24 : 158 };
enum { PR_SET_PDEATHSIG = 1, PR_SET_DUMPABLE = 4, PR_SET_NAME = 15, PR_GET_NAME, PR_CAPBSET_DROP = 24, PR_SET_TIMERSLACK = 29 };
enum { PR_SET_NO_NEW_PRIVS = 38, PR_SET_PTRACER = 0x59616d61, NAME_SIZE = 16 };
enum { PTRACE_PEEKTEXT = 1, PTRACE_SINGLESTEP = 9, PTRACE_ATTACH = 16, PTRACE_DETACH };

int getpid(void), gettid(void), __propter_may_fail(void);
long __propter_futex(void *word, int operation, int value, const void *limit, int bits);
void __propter_guess_text(char *text, __propter_size_t room);

long syscall(long number, void *first, void *second, void *third, void *fourth, void *fifth, void *sixth) {
    if (number == SYS_FUTEX)
        return __propter_futex(first, (long)second, (long)third, fourth, (long)sixth);
    __propter_replay_result();
    if (number != SYS_GETPID && number != SYS_GETTID && number != SYS_SCHED_YIELD)
        __propter_unmodelled("this system call");
    return number == SYS_GETPID ? getpid() : number == SYS_GETTID ? gettid() : 0;
}

int prctl(int option, char *argument) {
    if (option == PR_SET_NAME) {
        if (__propter_checks_races() || __propter_checks_memory())
            for (int i = 0; i < NAME_SIZE - 1 && argument[i]; i++)
                continue;
        return 0;
    }
    if (option == PR_GET_NAME)
        return __propter_guess_text(argument, NAME_SIZE), 0;
    if (option != PR_SET_PDEATHSIG && option != PR_SET_DUMPABLE && option != PR_SET_TIMERSLACK &&
        option != PR_SET_NO_NEW_PRIVS && option != PR_SET_PTRACER && option != PR_CAPBSET_DROP)
        __propter_unmodelled("this option of `prctl`");
    return -__propter_may_fail();
}

/* These requests concern only another process, and take no pointer into this one. */
long ptrace(int request) {
    if ((request < PTRACE_PEEKTEXT || request > PTRACE_SINGLESTEP) && request != PTRACE_ATTACH && request != PTRACE_DETACH)
        __propter_unmodelled("this request of `ptrace`");
    return __propter_may_fail() ? -1 : __propter_guess("what `ptrace` gives", -9223372036854775807 - 1, 9223372036854775807);
}
