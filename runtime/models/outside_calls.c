/* What the models of calls to the system have in common. */

typedef __propter_size_t size_t;

enum { LONGEST_MESSAGE = 255 };

void __propter_hook_errno_when(int has_failed, int number), __propter_hook_errno_of_io(int has_failed, int cause);

int __propter_fail(int error) {
    __propter_replay_result();
    __propter_hook_errno_when(1, error);
    return -1;
}

/* Chooses whether the call fails, with any error. */
int __propter_may_fail(void) {
    int has_failed = __propter_any(0, 1);
    __propter_hook_errno_of_io(has_failed, 0);
    return has_failed;
}

/* Only a race or a bad pointer can tell that a function reads them. */
void __propter_read_bytes(const volatile char *data, size_t size) {
    if (__propter_checks_races() || __propter_checks_memory())
        for (size_t i = 0; i < size; i++)
            (void)data[i];
}

void __propter_guess_bytes(char *data, size_t size) {
    for (size_t i = 0; i < size; i++)
        data[i] = __propter_guess("the bytes that this call stores", -128, 127);
}

/* The text ends somewhere in its room. */
void __propter_guess_text(char *text, size_t room) {
    size_t length = __propter_guess("the text that this call gives", 0, 2147483647);
    length = __propter_select(length < room, length, 0);
    for (size_t i = 0; i < room; i++)
        text[i] = __propter_select(i == length, 0, __propter_guess("the text that this call gives", -128, 127));
}

/* A text of the library's own. Each thread has its copy, so that nothing races on it. */
char *__propter_guess_message(void) {
    static _Thread_local char message[LONGEST_MESSAGE + 1];
    for (int i = 0; i < LONGEST_MESSAGE; i++)
        message[i] = __propter_guess("the text that this call gives", -128, 127);
    return message;
}

/* A process that talks to itself gets what it has sent, and not what any peer may send. So all that follows is a guess. */
void __propter_meet_peer(void) {
    if (__propter_trusts_all() && !__propter_any(0, 1))
        return __propter_list_assumption("the peer of a socket or a named pipe may be another process");
    if (__propter_may_be_own_peer() && __propter_guess("whether the program is its own peer", 0, 1))
        __propter_replay_result();
}
