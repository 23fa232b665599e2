/* Clean-up handlers, which pthread_exit runs newest first. Each lies on the stack of the block that pushed it. */

struct handler {
    struct handler *older;
    void (*routine)(void *);
    void *argument;
};

static _Thread_local struct handler *newest;

void __propter_push_handler(struct handler *room, void (*routine)(void *), void *argument) {
    room->older = newest;
    room->routine = routine;
    room->argument = argument;
    newest = room;
}

void __propter_pop_handler(int runs) {
    struct handler *handler = newest;
    newest = handler->older;
    if (runs)
        handler->routine(handler->argument);
}

void __propter_hook_unwind(void) {
    while (newest)
        __propter_pop_handler(1);
}
