/* pthread_atfork. A parent runs the first handlers newest first, and after the fork the second ones oldest first. */

enum { MOST_HANDLERS = 32 };

static _Atomic int count;
static void (*_Atomic before[MOST_HANDLERS])(void), (*_Atomic after[MOST_HANDLERS])(void);
/* How many there were when this thread began to fork. */
static _Thread_local int in_use;

int pthread_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void)) {
    if (!prepare && !parent)
        return 0;
    __propter_atomic_begin();
    if (count == MOST_HANDLERS)
        __propter_unmodelled("a program with more than 32 handlers for `fork`");
    before[count] = prepare;
    after[count] = parent;
    count++;
    __propter_atomic_end();
    return 0;
}

static void run(void (*handler)(void)) {
    if (handler)
        handler();
}

void __propter_hook_before_fork(void) {
    for (int i = in_use = count; i > 0; i--)
        run(before[i - 1]);
}

void __propter_hook_after_fork(void) {
    for (int i = 0; i < in_use; i++)
        run(after[i]);
}
