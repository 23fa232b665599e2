/* What the program may ask about its process and its machine. */

enum { CLOCK_TICKS = 2, PAGE_SIZE = 30, SMALLEST_STACK = 75, PROCESSORS = 83, PROCESSORS_ONLINE };

void __propter_hook_errno_guessed(void);

/* Gives any number the first time, and the same from then on. */
static int settle(_Atomic int *setting, int chosen) {
    __propter_atomic_begin();
    int earlier = *setting;
    *setting = chosen = __propter_select(earlier, earlier, chosen);
    __propter_atomic_end();
    return chosen;
}

int getpid(void) {
    static _Atomic int process;
    return settle(&process, __propter_any(1, 4194304));
}

int getpagesize(void) { return 4096; }

int get_nprocs_conf(void) {
    static _Atomic int processors;
    return settle(&processors, __propter_any(1, 8192));
}

int get_nprocs(void) {
    static _Atomic int processors_online;
    int all = get_nprocs_conf(), online = __propter_any(1, 8192);
    return settle(&processors_online, __propter_select(online < all, online, all));
}

long sysconf(int name) {
    __propter_replay_result();
    if (name == PAGE_SIZE)
        return getpagesize();
    if (name == CLOCK_TICKS)
        return 100;
    if (name == SMALLEST_STACK)
        return 16384;
    if (name == PROCESSORS || name == PROCESSORS_ONLINE)
        return name == PROCESSORS ? get_nprocs_conf() : get_nprocs();
    __propter_hook_errno_guessed();
    return __propter_guess("what `sysconf` gives for this name", -1, -1UL / 2);
}

/* `PTHREAD_STACK_MIN` calls it. */
long __sysconf(int name) { return sysconf(name); }
