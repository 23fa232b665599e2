/* Which threads have ended, and the joins that do not wait for that. */

enum { HAS_ENDED = 40 };
enum { EBUSY = 16, ETIMEDOUT = 110 };

int pthread_join(unsigned long handle, void **result);
void __propter_test_cancellation(void), __propter_disable_cancellation(void), __propter_close_to_signals(void);

static char threads[2147483647];

/* The address of a thread's ghost slots. The casts make a plain number of the handle, which an index must be. */
char *__propter_slots_of(unsigned long handle) { return threads + (unsigned long)(void *)handle; }

int __propter_has_ended(unsigned long handle) { return __propter_ghost(__propter_slots_of(handle), HAS_ENDED); }

/* Comes before the handlers and destructors that the end of a thread runs. */
void __propter_begin_end(void) {
    if (__propter_may_cancel())
        __propter_disable_cancellation();
}

void __propter_hook_note_end(void) {
    if (__propter_sends_signals())
        __propter_close_to_signals();
    __propter_ghost(__propter_slots_of(__propter_self()), HAS_ENDED) = 1;
}

int pthread_tryjoin_np(unsigned long handle, void **result) {
    return __propter_has_ended(handle) ? pthread_join(handle, result) : EBUSY;
}

/* It may time out at any moment. */
int pthread_timedjoin_np(unsigned long handle, void **result, const long *deadline) {
    if (!deadline)
        return pthread_join(handle, result);
    if ((unsigned long)deadline[1] >= 1000000000)
        __propter_unmodelled("a timed join with an invalid deadline");
    if (__propter_may_cancel() && !__propter_has_ended(handle))
        __propter_test_cancellation();
    return pthread_tryjoin_np(handle, result) ? ETIMEDOUT : 0;
}
