/* atexit, with the 32 handlers that C promises room for. They run newest first, while other threads go on. */

enum { MOST_HANDLERS = 32 };

static _Atomic int handler_count;
static void (*_Atomic handlers[MOST_HANDLERS])(void);

int atexit(void (*handler)(void)) {
    __propter_atomic_begin();
    if (handler_count == MOST_HANDLERS)
        __propter_unmodelled("a program with more than 32 exit handlers");
    handlers[handler_count++] = handler;
    __propter_atomic_end();
    return 0;
}

void __propter_hook_exit(void) {
    for (;;) {
        __propter_atomic_begin();
        void (*handler)(void) = handler_count > 0 ? handlers[--handler_count] : 0;
        __propter_atomic_end();
        if (!handler)
            return;
        handler();
    }
}
