/* Which descriptors are open, and the calls that close and copy them.
 *
 * That is tracked only in a program that can tell, and only for the low numbers. Any other descriptor that is not
 * negative may be valid. */

enum { TRACKED = 64 };
enum { UNKNOWN, OPEN, CLOSED };
enum { EBADF = 9 };

int __propter_fail(int error), __propter_may_fail(void);
void __propter_hook_errno_of_io(int has_failed, int cause), __propter_test_cancellation(void);
int __propter_detach_channel(int descriptor);
void __propter_share_channel(int descriptor, int copy), __propter_stop_watching(int descriptor, int may_have_copy);

static _Atomic char states[TRACKED] = {OPEN, OPEN, OPEN};
static _Atomic char has_copies;

int __propter_is_tracked(int descriptor) { return descriptor >= 0 && descriptor < TRACKED; }

int __propter_untracked_descriptor(void) {
    if (__propter_tracks_descriptors())
        return __propter_guess("the number of a descriptor", TRACKED, 2147483647);
    return __propter_guess("the number of a descriptor", 0, 2147483647);
}

static int take_lowest(int descriptor) {
    __propter_list_assumption("nothing depends on which numbers new descriptors get");
    for (; descriptor < TRACKED; descriptor++)
        if (__atomic_exchange_n(&states[descriptor], OPEN, 5) != OPEN)
            return descriptor;
    int untracked = __propter_untracked_descriptor();
    return __propter_select(untracked < descriptor, descriptor, untracked);
}

int __propter_new_descriptor(int has_failed) {
    if (__propter_tracks_descriptors())
        return has_failed ? -1 : take_lowest(0);
    return __propter_select(has_failed, -1, __propter_untracked_descriptor());
}

int __propter_is_bad_descriptor(int descriptor) {
    if (__propter_tracks_descriptors() && __propter_is_tracked(descriptor))
        return states[descriptor] == CLOSED;
    return descriptor < 0;
}

/* Chooses whether a call on the descriptor fails, and then sets `errno`. */
int __propter_descriptor_fails(int descriptor) {
    int is_bad = __propter_is_bad_descriptor(descriptor), has_failed = is_bad | __propter_any(0, 1);
    __propter_hook_errno_of_io(has_failed, is_bad * EBADF);
    return has_failed;
}

/* Tells whether it was a channel. */
static int detach(int descriptor) {
    if (__propter_has_epoll())
        __propter_stop_watching(descriptor, has_copies);
    if (__propter_has_channels())
        return __propter_detach_channel(descriptor);
    return 0;
}

/* Gives -1 if it was closed already, and otherwise whether it was a channel. */
int __propter_release_descriptor(int descriptor) {
    int result = descriptor < 0 ? -1 : 0;
    __propter_atomic_begin();
    if (descriptor >= 0)
        result = detach(descriptor);
    if (__propter_is_tracked(descriptor) && __atomic_exchange_n(&states[descriptor], CLOSED, 5) == CLOSED)
        result = -1;
    __propter_atomic_end();
    return result;
}

/* As on Linux, the descriptor is gone even if the call fails. */
int close(int descriptor) {
    if (__propter_may_cancel())
        __propter_test_cancellation();
    if (__propter_tracks_descriptors()) {
        int outcome = __propter_release_descriptor(descriptor);
        __propter_replay_result();
        return outcome < 0 ? __propter_fail(EBADF) : outcome ? 0 : -__propter_may_fail();
    }
    return -__propter_descriptor_fails(descriptor);
}

static int make_copy(int descriptor, int copy) {
    has_copies = 1;
    if (__propter_has_channels())
        __propter_share_channel(descriptor, copy);
    return copy;
}

/* The copy's number is at least `lowest`. */
int __propter_duplicate(int descriptor, int lowest) {
    if (__propter_descriptor_fails(descriptor))
        return -1;
    if (__propter_tracks_descriptors())
        return make_copy(descriptor, take_lowest(lowest));
    return __propter_untracked_descriptor();
}

int dup(int descriptor) { return __propter_duplicate(descriptor, 0); }

int dup2(int descriptor, int copy) {
    if (copy < 0)
        return __propter_fail(EBADF);
    if (__propter_descriptor_fails(descriptor))
        return -1;
    if (copy == descriptor)
        return copy;
    __propter_atomic_begin();
    detach(copy);
    if (__propter_is_tracked(copy))
        states[copy] = OPEN;
    make_copy(descriptor, copy);
    __propter_atomic_end();
    return copy;
}
