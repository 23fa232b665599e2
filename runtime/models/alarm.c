/* An alarm that only ends a program that takes too long. One that the program handles or waits for is not modelled. */

enum { SIGALRM = 14 };

void *__propter_handler_of(int number);

static _Atomic int is_set, is_awaited;

/* Runs go on without the alarm too, since a violation may come before it. */
void __propter_hook_check_alarm(void) {
    int is_wanted = is_awaited;
    if (__propter_sets_actions()) {
        __propter_atomic_begin();
        void *handler = __propter_handler_of(SIGALRM);
        __propter_atomic_end();
        is_wanted |= handler && handler != (void *)1;
    }
    if (is_set && is_wanted) {
        if (__propter_any(0, 1))
            __propter_unmodelled("an alarm that the program handles or waits for");
        if (__propter_checks_deadlocks() || __propter_checks_termination())
            __propter_unmodelled("an alarm that the program handles or waits for");
    }
}

void __propter_hook_wait_for_alarm(void) {
    is_awaited = 1;
    __propter_hook_check_alarm();
}

unsigned alarm(unsigned seconds) {
    __propter_list_assumption("an alarm does not end the program");
    __propter_replay_result();
    int was_set = __atomic_exchange_n(&is_set, seconds != 0, 5);
    __propter_hook_check_alarm();
    return was_set ? __propter_guess("how long an alarm has left", 0, 4294967295) : 0;
}
