/* The recursive lock of a stream. Every function takes it, but for those whose names end in `_unlocked`. */

/* The first is the slot that `__propter_lock` writes. */
enum { OWNER = 0, EXTRA_LOCKS = 27 };

extern void *stdin, *stdout;

void *__propter_open_stream(void *stream);
void __propter_hook_errno_of_io(int has_failed, int cause);
void __propter_hook_flag_stream(void *stream, int has_failed, int has_ended);
void __propter_read_string(const char *text), __propter_read_bytes(const void *data, __propter_size_t size);
__propter_size_t __propter_up_to(__propter_size_t most);
int fflush(void *stream);
void __propter_before_wait(void), __propter_maybe_test_cancellation(void);

void flockfile(void *stream) {
    if (__propter_interrupts_anywhere() && __propter_ghost(stream, OWNER) != __propter_self())
        __propter_before_wait();
    if (__propter_ghost(stream, OWNER) == __propter_self())
        __propter_ghost(stream, EXTRA_LOCKS)++;
    else
        __propter_lock(stream);
}

int ftrylockfile(void *stream) {
    enum { EBUSY = 16 };
    __propter_atomic_begin();
    int owner = __propter_ghost(stream, OWNER), is_busy = owner && owner != __propter_self();
    if (__propter_interrupts_anywhere() && !owner)
        __propter_lock(stream);
    else if (!is_busy)
        flockfile(stream);
    __propter_atomic_end();
    return is_busy ? EBUSY : 0;
}

void funlockfile(void *stream) {
    if (__propter_ghost(stream, EXTRA_LOCKS))
        __propter_ghost(stream, EXTRA_LOCKS)--;
    else
        __propter_unlock(stream);
}

/* A write that stands for the stream's buffer, so that a use without the lock races with the others. */
static void use_buffer(void *stream) {
    if (__propter_checks_races())
        *(char *)stream = 0;
}

void __propter_hook_lock_stream(void *stream) {
    stream = stream ? stream : stdout;
    flockfile(stream);
    use_buffer(stream);
}

void __propter_hook_unlock_stream(void *stream) { funlockfile(stream ? stream : stdout); }

static void use_unlocked(void *stream, int has_failed, int has_ended) {
    use_buffer(__propter_open_stream(stream));
    __propter_hook_errno_of_io(has_failed, 0);
    __propter_hook_flag_stream(stream, has_failed, has_ended);
    if (__propter_may_cancel())
        __propter_maybe_test_cancellation();
}

int putc_unlocked(int character, void *stream) {
    int has_failed = __propter_any(0, 1);
    use_unlocked(stream, has_failed, 0);
    return __propter_select(has_failed, -1, (unsigned char)character);
}

int getc_unlocked(void *stream) {
    int character = __propter_any(-1, 255), has_failed = (character < 0) & __propter_any(0, 1);
    use_unlocked(stream, has_failed, (character < 0) & !has_failed);
    return character;
}

int putchar_unlocked(int character) { return putc_unlocked(character, stdout); }
int getchar_unlocked(void) { return getc_unlocked(stdin); }

/* A file that was preprocessed with optimisation has the two above inline, in terms of the stream's pointers. Those are
 * null here, so each character takes these. */
int __overflow(void *stream, int character) { return putc_unlocked(character, stream); }
int __uflow(void *stream) { return getc_unlocked(stream); }

int fflush_unlocked(void *stream) { return stream ? -(putc_unlocked(0, stream) < 0) : fflush(stream); }

int fputs_unlocked(const char *text, void *stream) {
    __propter_read_string(text);
    return putc_unlocked(1, stream);
}

__propter_size_t fwrite_unlocked(const void *data, __propter_size_t size, __propter_size_t count, void *stream) {
    __propter_read_bytes(data, size * count);
    __propter_size_t wanted = size ? count : 0, written = __propter_up_to(wanted);
    use_unlocked(stream, written < wanted, 0);
    return written;
}
