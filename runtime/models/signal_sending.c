/* The calls that send a signal. */

enum { PROCESS };
enum { LAST_SIGNAL = 64 };
enum { EINVAL = 22 };

int getpid(void), __propter_fail(int error), __propter_may_fail(void), __propter_is_programs_signal(int number);
void __propter_send_signal(int target, int number, int is_call);

/* Signal 0 only asks whether the target is there. */
static int send_to(int target, int number) {
    if (number && !__propter_is_programs_signal(number))
        return EINVAL;
    if (number)
        __propter_send_signal(target, number, 1);
    return 0;
}

int raise(int number) {
    if (send_to(__propter_self(), number))
        return __propter_fail(EINVAL);
    __propter_replay_result();
    return 0;
}

/* Since glibc 2.34 it succeeds for a thread that has ended too. */
int pthread_kill(unsigned long handle, int number) { return send_to((unsigned long)(void *)handle, number); }

int kill(int process, int number) {
    if (number < 0 || number > LAST_SIGNAL || (number && !__propter_is_programs_signal(number))) {
        if (number == 32 || number == 33)
            __propter_unmodelled("a signal that glibc keeps to itself");
        /* The kernel looks for the process first. */
        return __propter_may_fail() ? -1 : __propter_fail(EINVAL);
    }
    if (process < -1 && number && __propter_any(0, 1))
        __propter_unmodelled("a signal to a group that the process may belong to");
    if (process != 0 && process != getpid())
        return -__propter_may_fail();
    send_to(PROCESS, number);
    __propter_replay_result();
    return 0;
}
