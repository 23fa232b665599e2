/* The error and end-of-file flags of a stream, and the functions that clear them. */

enum { HAS_FAILED = 25, HAS_ENDED };

extern void *stdout;

void *__propter_open_stream(void *stream);
void __propter_begin_io(void *stream), __propter_hook_unlock_stream(void *stream);
void __propter_end_io(void *stream, int has_failed, int has_ended);
void __propter_hook_errno_of_io(int has_failed, int cause);

void __propter_hook_flag_stream(void *stream, int has_failed, int has_ended) {
    if (has_failed)
        __propter_ghost(stream ? stream : stdout, HAS_FAILED) = 1;
    if (has_ended)
        __propter_ghost(stream, HAS_ENDED) = 1;
}

static void wait_for(void *stream) {
    __propter_begin_io(__propter_open_stream(stream));
    /* It is no cancellation point. */
    if (__propter_may_cancel())
        __propter_hook_unlock_stream(stream);
    else
        __propter_end_io(stream, 0, 0);
}

int feof(void *stream) {
    __propter_replay_result();
    wait_for(stream);
    return __propter_ghost(stream, HAS_ENDED);
}

int ferror(void *stream) {
    __propter_replay_result();
    wait_for(stream);
    return __propter_ghost(stream, HAS_FAILED);
}

void clearerr(void *stream) {
    wait_for(stream);
    __propter_ghost(stream, HAS_FAILED) = __propter_ghost(stream, HAS_ENDED) = 0;
}

/* It fails on a pipe, and with the error flag if what is buffered cannot be written. */
int fseek(void *stream, long offset, int origin) {
    __propter_begin_io(__propter_open_stream(stream));
    int has_failed = __propter_any(0, 1);
    if (!has_failed)
        __propter_ghost(stream, HAS_ENDED) = 0;
    __propter_hook_errno_of_io(has_failed, 0);
    __propter_end_io(stream, has_failed & __propter_any(0, 1), 0);
    return -has_failed;
}

int fseeko(void *stream, long offset, int origin) { return fseek(stream, offset, origin); }

void rewind(void *stream) {
    fseek(stream, 0, 0);
    clearerr(stream);
}
