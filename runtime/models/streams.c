/* Opening and closing streams, and what every use of one begins and ends with.
 *
 * A stream is no heap block, since the library keeps a list of them and so none is ever lost. Its lock and its flags
 * are kept by hooks, which cost nothing unless the program asks for them. To those, a null stream is `stdout`. */

typedef __propter_size_t size_t;

enum { IS_CLOSED = 24, HAS_DESCRIPTOR = 32, DESCRIPTOR };
enum { EBADF = 9 };
enum { UNBUFFERED = 2 };
enum { STREAM_WORDS = 40 };

void __propter_read_string(const char *text);
void __propter_hook_errno_of_io(int has_failed, int cause);
void __propter_hook_lock_stream(void *stream);
void __propter_hook_unlock_stream(void *stream);
void __propter_hook_flag_stream(void *stream, int has_failed, int has_ended);
void __propter_maybe_test_cancellation(void), __propter_refuse_channel(int descriptor);
int __propter_is_bad_descriptor(int descriptor), __propter_release_descriptor(int descriptor);
int __propter_untracked_descriptor(void), __propter_fail(int error), __propter_may_fail(void);

static long standard_input[STREAM_WORDS], standard_output[STREAM_WORDS], standard_error[STREAM_WORDS];

void *stdin = standard_input;
void *stdout = standard_output;
void *stderr = standard_error;

/* Gives the stream, after a check that it may be used. */
void *__propter_open_stream(void *stream) {
    if (__propter_checks_memory() && __propter_ghost(stream, IS_CLOSED))
        __propter_invalid_access();
    return stream;
}

void __propter_begin_io(void *stream) { __propter_hook_lock_stream(stream); }

void __propter_end_io(void *stream, int has_failed, int has_ended) {
    __propter_hook_errno_of_io(has_failed, 0);
    __propter_hook_flag_stream(stream, has_failed, has_ended);
    __propter_hook_unlock_stream(stream);
    if (__propter_may_cancel())
        __propter_maybe_test_cancellation();
}

void *__propter_new_stream(void) { return __propter_allocate_hidden(sizeof standard_input); }

void *fopen(const char *path, const char *mode) {
    __propter_read_string(path);
    __propter_read_string(mode);
    int is_open = __propter_any(0, 1);
    __propter_hook_errno_of_io(!is_open, 0);
    if (__propter_may_cancel())
        __propter_maybe_test_cancellation();
    return is_open ? __propter_allocate_hidden(sizeof standard_input) : 0;
}

void *fopen64(const char *path, const char *mode) { return fopen(path, mode); }
void *tmpfile(void) { return __propter_may_fail() ? 0 : __propter_new_stream(); }

void *fdopen(int descriptor, const char *mode) {
    __propter_read_string(mode);
    if (__propter_has_channels())
        __propter_refuse_channel(descriptor);
    if (__propter_is_bad_descriptor(descriptor))
        return __propter_fail(EBADF), (void *)0;
    void *stream = tmpfile();
    if (__propter_tracks_descriptors() && stream)
        __propter_ghost(stream, HAS_DESCRIPTOR) = 1, __propter_ghost(stream, DESCRIPTOR) = descriptor;
    return stream;
}

int fflush(void *stream) {
    if (stream)
        __propter_open_stream(stream);
    __propter_begin_io(stream);
    int has_failed = __propter_any(0, 1);
    __propter_end_io(stream, has_failed, 0);
    return -has_failed;
}

int fclose(void *stream) {
    int result = fflush(__propter_open_stream(stream));
    if (__propter_checks_memory())
        __propter_ghost(stream, IS_CLOSED) = 1;
    if (__propter_tracks_descriptors() && __propter_ghost(stream, HAS_DESCRIPTOR))
        __propter_release_descriptor(__propter_ghost(stream, DESCRIPTOR));
    return result;
}

int fileno(void *stream) {
    __propter_replay_result();
    if (__propter_open_stream(stream) == standard_input)
        return 0;
    if (stream == standard_output || stream == standard_error)
        return stream == standard_output ? 1 : 2;
    if (__propter_tracks_descriptors())
        return __propter_ghost(stream, HAS_DESCRIPTOR) ? __propter_ghost(stream, DESCRIPTOR) : __propter_untracked_descriptor();
    return __propter_guess("the number of a stream's descriptor", 0, 2147483647);
}

int setvbuf(void *stream, char *buffer, int mode, size_t size) {
    __propter_open_stream(stream);
    if (mode < 0 || mode > UNBUFFERED)
        return -1;
    if (buffer && mode != UNBUFFERED && __propter_any(0, 1))
        __propter_unmodelled("a stream with a buffer of the program's");
    return 0;
}

void setbuf(void *stream, char *buffer) { setvbuf(stream, buffer, 0, 0); }
void setlinebuf(void *stream) { setvbuf(stream, 0, 1, 0); }
