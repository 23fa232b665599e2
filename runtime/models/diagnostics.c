/* The functions that print a message for a person: err.h, the system's log, and the checked forms of printf. */

typedef __builtin_va_list va_list;

extern void *stderr;

int vprintf(const char *text, va_list arguments), vfprintf(void *stream, const char *text, va_list arguments);
int vdprintf(int descriptor, const char *text, va_list arguments);
void __propter_exit(void);

static void complain(const char *text, va_list arguments, int exits) {
    __propter_replay_result();
    if (text)
        vfprintf(stderr, text, arguments);
    if (exits)
        __propter_exit();
}

void warn(const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    complain(text, arguments, 0);
}

void warnx(const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    complain(text, arguments, 0);
}

void err(int status, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    complain(text, arguments, 1);
}

void errx(int status, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    complain(text, arguments, 1);
}

void vsyslog(int priority, const char *text, va_list arguments) { vdprintf(2, text, arguments); }

void syslog(int priority, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    vsyslog(priority, text, arguments);
}
