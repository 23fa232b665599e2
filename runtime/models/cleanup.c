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

/* A file that was preprocessed with glibc's own pthread.h has these in place of the two above. Its handlers run by a jump,
 * which is not modelled, so only a block that is left in the ordinary way is. The room behind the `jmp_buf` is glibc's. */

enum { SIZE_OF_JUMP_BUFFER = sizeof(long) == 8 ? 72 : 28 };

static void jump_to_handler(void *unused) { __propter_unmodelled("a clean-up handler of a preprocessed file"); }

void __pthread_register_cancel(char *buffer) { __propter_push_handler((void *)(buffer + SIZE_OF_JUMP_BUFFER), jump_to_handler, 0); }
void __pthread_unregister_cancel(char *buffer) { __propter_pop_handler(0); }
