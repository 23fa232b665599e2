/* Other processes, as their parent sees them. What a child does is not followed, so all that comes from one is a guess. */

typedef __builtin_va_list va_list;

enum { WNOHANG = 1, LAST_PROCESS = 4194304 };

int getpid(void), __propter_may_fail(void);
void __propter_read_string(const char *text), __propter_test_cancellation(void), *__propter_new_stream(void);
void __propter_share_channels_with_child(void), __propter_hook_share_mappings_with_child(void);
void __propter_hook_before_fork(void), __propter_hook_after_fork(void), __propter_hook_errno_guessed(void);
int fclose(void *stream);

/* The latest child, until it is waited for. */
static _Atomic int unreaped;

static void share_with_child(void) {
    if (__propter_has_channels())
        __propter_share_channels_with_child();
}

int fork(void) {
    __propter_list_assumption("only the parent is checked after `fork`");
    __propter_hook_before_fork();
    int child = -1;
    if (!__propter_may_fail()) {
        int parent = getpid();
        child = __propter_any(2, LAST_PROCESS);
        child = __propter_select(child == parent, 1, child);
        if (__propter_trusts_all())
            unreaped = child;
        share_with_child();
        __propter_hook_share_mappings_with_child();
    }
    __propter_hook_after_fork();
    return child;
}

static int wait_for_child(int process, int *status, int options) {
    if (__propter_may_cancel())
        __propter_test_cancellation();
    /* The usual child ends well. */
    if (__propter_trusts_all() && process > 0 && process == unreaped && !__propter_any(0, 1)) {
        unreaped = 0;
        if (status)
            *status = 0;
        return process;
    }
    int outcome = __propter_guess("what becomes of a child process", -1, LAST_PROCESS);
    __propter_hook_errno_guessed();
    if (status)
        *status = __propter_guess("what becomes of a child process", -2147483647 - 1, 2147483647);
    int is_running = (outcome == 0) & options & WNOHANG;
    return __propter_select((outcome < 0) | is_running, outcome, __propter_select(process > 0, process, outcome + !outcome));
}

int waitpid(int process, int *status, int options) { return wait_for_child(process, status, options); }
int wait(int *status) { return wait_for_child(-1, status, 0); }

static int any_status(void) {
    if (__propter_trusts_all() && !__propter_any(0, 1))
        return 0;
    __propter_hook_errno_guessed();
    return __propter_guess("what becomes of a child process", -1, 65535);
}

int system(const char *command) {
    if (__propter_may_cancel())
        __propter_test_cancellation();
    if (command)
        __propter_read_string(command);
    share_with_child();
    return command ? any_status() : __propter_guess("whether there is a shell", 0, 1);
}

void *popen(const char *command, const char *mode) {
    __propter_read_string(command), __propter_read_string(mode);
    if (__propter_may_fail())
        return 0;
    share_with_child();
    return __propter_new_stream();
}

int pclose(void *stream) {
    fclose(stream);
    return any_status();
}

static void read_list(char *const *list) {
    if (__propter_checks_races() || __propter_checks_memory())
        for (; list && *list; list++)
            __propter_read_string(*list);
}

/* If it succeeds, this program is over. */
static int replace_program(const char *path) {
    __propter_read_string(path);
    if (!__propter_may_fail())
        __propter_end_program();
    return -1;
}

int execv(const char *path, char *const *arguments) { return read_list(arguments), replace_program(path); }
int execvp(const char *path, char *const *arguments) { return read_list(arguments), replace_program(path); }

int execve(const char *path, char *const *arguments, char *const *environment) {
    return read_list(arguments), read_list(environment), replace_program(path);
}

static int replace_with_list(const char *path, const char *argument, va_list rest) {
    if (__propter_checks_races() || __propter_checks_memory())
        for (; argument; argument = __builtin_va_arg(rest, const char *))
            __propter_read_string(argument);
    return replace_program(path);
}

int execl(const char *path, const char *first, ...) {
    va_list rest;
    __builtin_va_start(rest, first);
    return replace_with_list(path, first, rest);
}

int execlp(const char *path, const char *first, ...) {
    va_list rest;
    __builtin_va_start(rest, first);
    return replace_with_list(path, first, rest);
}
