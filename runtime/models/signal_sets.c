/* Sets of signals. Linux has 64, and glibc uses only as many bits of a set. It keeps the signals 32 and 33 to itself. */

typedef unsigned long long signals;

enum { LAST_SIGNAL = 64, EINVAL = 22 };

void __propter_hook_errno_when(int has_failed, int number);

static int refuse(void) { return __propter_hook_errno_when(1, EINVAL), -1; }

int __propter_is_programs_signal(int number) { return number >= 1 && number <= LAST_SIGNAL && number != 32 && number != 33; }

signals __propter_load_signals(const unsigned long *set) {
    return sizeof(long) == 8 ? set[0] : set[0] + set[1] * 4294967296ULL;
}

int __propter_store_signals(unsigned long *set, signals members) {
    set[0] = members;
    if (sizeof(long) == 4)
        set[1] = members >> 32;
    return 0;
}

int sigemptyset(unsigned long *set) { return set ? __propter_store_signals(set, 0) : refuse(); }
int sigfillset(unsigned long *set) { return set ? __propter_store_signals(set, ~(3ULL << 31)) : refuse(); }

int sigaddset(unsigned long *set, int number) {
    if (!set || !__propter_is_programs_signal(number))
        return refuse();
    return __propter_store_signals(set, __propter_load_signals(set) | 1ULL << (number - 1));
}

int sigdelset(unsigned long *set, int number) {
    if (!set || !__propter_is_programs_signal(number))
        return refuse();
    return __propter_store_signals(set, __propter_load_signals(set) & ~(1ULL << (number - 1)));
}

int sigismember(const unsigned long *set, int number) {
    if (!set || number < 1 || number > LAST_SIGNAL)
        return refuse();
    return __propter_load_signals(set) >> (number - 1) & 1;
}

int __libc_current_sigrtmin(void) { return 34; }
int __libc_current_sigrtmax(void) { return LAST_SIGNAL; }
