/* Cancellation. A thread acts on a request at a cancellation point, or anywhere if its type is asynchronous. */

enum { IS_REQUESTED = 41, IS_DISABLED, IS_ASYNCHRONOUS, IS_JOINING };
enum { EINVAL = 22 };
enum { SIGCANCEL = 32 };

void pthread_exit(void *result);
char *__propter_slots_of(unsigned long handle);
int __propter_has_ended(unsigned long handle);
void __propter_note_cancellation(void), __propter_note_handler(int number);
void __propter_reach_waiting_thread(int thread);

static char *own_slots(void) { return __propter_slots_of(__propter_self()); }

int __propter_is_cancelled(void) {
    char *own = own_slots();
    return __propter_ghost(own, IS_REQUESTED) & !__propter_ghost(own, IS_DISABLED);
}

int __propter_is_cancelled_anywhere(void) {
    return __propter_ghost(own_slots(), IS_ASYNCHRONOUS) && __propter_is_cancelled();
}

void __propter_disable_cancellation(void) { __propter_ghost(own_slots(), IS_DISABLED) = 1; }

/* `PTHREAD_CANCELED` is the result. */
void __propter_act_on_cancellation(void) {
    __propter_note_cancellation();
    pthread_exit((void *)-1);
}

void __propter_test_cancellation(void) {
    if (__propter_is_cancelled())
        __propter_act_on_cancellation();
}

/* For a call that is a cancellation point only when it goes to the kernel, which it does in the end. */
void __propter_maybe_test_cancellation(void) {
    if (__propter_is_cancelled() && !__propter_spurious())
        __propter_act_on_cancellation();
}

void __propter_cancel_if_asynchronous(void) {
    if (__propter_is_cancelled_anywhere()) {
        __propter_note_handler(SIGCANCEL);
        pthread_exit((void *)-1);
    }
}

/* Gives the type that the thread had. */
int __propter_swap_cancellation_type(int is_asynchronous) {
    int earlier = __propter_ghost(own_slots(), IS_ASYNCHRONOUS);
    __propter_ghost(own_slots(), IS_ASYNCHRONOUS) = is_asynchronous;
    return earlier;
}

/* The join itself cannot be left, since a search for cycles of waits must see it. For `deadlock` a request therefore
 * waits while its target is in one. That loses no run: the target could have come to the join after the request. */
void __propter_before_cancellable_join(unsigned long handle) {
    __propter_atomic_begin();
    if (__propter_checks_termination())
        __propter_wait(__propter_has_ended(handle) | __propter_is_cancelled());
    int is_cancelled = __propter_is_cancelled();
    if (__propter_checks_deadlocks())
        __propter_ghost(own_slots(), IS_JOINING) = !is_cancelled & !__propter_ghost(own_slots(), IS_DISABLED);
    __propter_atomic_end();
    /* glibc looks for a request only if it has to wait. */
    if (is_cancelled && (!__propter_has_ended(handle) || __propter_any(0, 1)))
        __propter_act_on_cancellation();
}

void __propter_after_cancellable_join(void) {
    if (__propter_checks_deadlocks())
        __propter_ghost(own_slots(), IS_JOINING) = 0;
}

int pthread_cancel(unsigned long handle) {
    char *target = __propter_slots_of(handle);
    __propter_atomic_begin();
    if (__propter_checks_deadlocks())
        __propter_assume(!__propter_ghost(target, IS_JOINING));
    if (__propter_interrupts_anywhere() && __propter_ghost(target, IS_ASYNCHRONOUS) && !__propter_ghost(target, IS_DISABLED))
        __propter_reach_waiting_thread((unsigned long)(void *)handle);
    __propter_ghost(target, IS_REQUESTED) = 1;
    __propter_atomic_end();
    if (__propter_interrupts_anywhere() && target == own_slots())
        __propter_cancel_if_asynchronous();
    return 0;
}

void pthread_testcancel(void) {
    if (__propter_may_cancel())
        __propter_test_cancellation();
}

static int after_change(int earlier, int *result) {
    if (result)
        *result = earlier;
    if (__propter_interrupts_anywhere())
        __propter_cancel_if_asynchronous();
    return 0;
}

int pthread_setcancelstate(unsigned is_disabled, int *result) {
    __propter_replay_result();
    if (is_disabled > 1)
        return EINVAL;
    int earlier = __propter_ghost(own_slots(), IS_DISABLED);
    __propter_ghost(own_slots(), IS_DISABLED) = is_disabled;
    return after_change(earlier, result);
}

int pthread_setcanceltype(unsigned is_asynchronous, int *result) {
    __propter_replay_result();
    return is_asynchronous > 1 ? EINVAL : after_change(__propter_swap_cancellation_type(is_asynchronous), result);
}
