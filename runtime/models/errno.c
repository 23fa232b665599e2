/* errno. The other models set it through these hooks, so a program that never looks at it pays nothing. */

enum { EINTR = 4, LAST_ERROR = 133 };

static _Thread_local int error_number;

int *__errno_location(void) { return &error_number; }

void __propter_hook_errno_when(int has_failed, int number) {
    if (has_failed)
        error_number = number;
}

/* Unless the `cause` is known, it is any error: a file system or a driver may give what it likes. A call is interrupted
 * only finitely often, so that a loop that tries again ends. */
void __propter_hook_errno_of_io(int has_failed, int cause) {
    if (!has_failed)
        return;
    int number = __propter_any(1, LAST_ERROR);
    if (__propter_checks_termination() && number == EINTR && !__propter_spurious())
        number = LAST_ERROR;
    error_number = __propter_select(cause, cause, number);
}

void __propter_hook_errno_any(void) { error_number = __propter_any(-2147483647 - 1, 2147483647); }

void __propter_hook_errno_guessed(void) {
    error_number = __propter_guess("what this call leaves in `errno`", -2147483647 - 1, 2147483647);
}
