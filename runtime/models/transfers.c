/* Reading and writing descriptors. Unless one is a channel, output changes nothing that the program can see, input gives
 * any bytes, and both may fail or be short. */

typedef __propter_size_t size_t;

enum { SIGPIPE = 13 };
enum { EPIPE = 32, IS_OUTSIDE = 1000 };

struct piece {
    void *data;
    size_t size;
};

size_t __propter_up_to(size_t most);
void __propter_read_bytes(const void *data, size_t size), __propter_write_any_bytes(char *data, size_t size);
void __propter_hook_note_input(const void *text), __propter_test_cancellation(void), __propter_meet_peer(void);
void __propter_refuse_channel(int descriptor), __propter_send_signal(int target, int number, int is_call);
int __propter_descriptor_fails(int descriptor), __propter_fail(int error);
long __propter_transfer(int descriptor, int writes, void *data, size_t size, int may_wait);

static long write_outside(int descriptor, size_t size) {
    if (__propter_descriptor_fails(descriptor))
        return -1;
    return size ? 1 + __propter_up_to(size - 1) : 0;
}

long __propter_read_outside(int descriptor, void *data, size_t size) {
    if (__propter_descriptor_fails(descriptor))
        return -1;
    if (__propter_may_be_own_peer())
        __propter_meet_peer();
    size = __propter_up_to(size);
    __propter_write_any_bytes(data, size);
    if (size)
        __propter_hook_note_input(data);
    return size;
}

/* The kernel's accesses are in an atomic section, and yet they can race. */
static void write_again(volatile char *data, long size) {
    if (__propter_checks_races())
        for (long i = 0; i < size; i++)
            data[i] = data[i];
}

long __propter_receive(int descriptor, void *data, size_t size, int may_wait) {
    if (__propter_may_cancel())
        __propter_test_cancellation();
    if (__propter_has_channels()) {
        long result = __propter_transfer(descriptor, 0, data, size, may_wait);
        write_again(data, result);
        if (result != -IS_OUTSIDE)
            return result < 0 ? __propter_fail(-result) : result;
    }
    return __propter_read_outside(descriptor, data, size);
}

static void break_pipe(void) {
    if (__propter_sets_actions())
        return __propter_send_signal(__propter_self(), SIGPIPE, 0);
    if (__propter_has_masks())
        return __propter_send_signal(__propter_self(), SIGPIPE, 0);
    __propter_end_program();
}

long __propter_send(int descriptor, const void *data, size_t size, int may_wait, int raises) {
    if (__propter_may_cancel())
        __propter_test_cancellation();
    __propter_read_bytes(data, size);
    if (__propter_has_channels()) {
        long result = __propter_transfer(descriptor, 1, (void *)data, size, may_wait);
        if (result == -EPIPE && raises)
            break_pipe();
        if (result != -IS_OUTSIDE)
            return result < 0 ? __propter_fail(-result) : result;
    }
    return write_outside(descriptor, size);
}

long read(int descriptor, void *data, size_t size) { return __propter_receive(descriptor, data, size, 1); }
long write(int descriptor, const void *data, size_t size) { return __propter_send(descriptor, data, size, 1, 1); }

/* Begins a call that has no model on a channel. */
void __propter_begin_outside(int descriptor) {
    if (__propter_may_cancel())
        __propter_test_cancellation();
    if (__propter_has_channels())
        __propter_refuse_channel(descriptor);
}

long pread(int descriptor, void *data, size_t size, long offset) {
    __propter_begin_outside(descriptor);
    return __propter_read_outside(descriptor, data, size);
}

long pwrite(int descriptor, const void *data, size_t size, long offset) {
    __propter_begin_outside(descriptor);
    __propter_read_bytes(data, size);
    return write_outside(descriptor, size);
}

long pread64(int descriptor, void *data, size_t size, long long offset) { return pread(descriptor, data, size, 0); }
long pwrite64(int descriptor, const void *data, size_t size, long long offset) { return pwrite(descriptor, data, size, 0); }

long writev(int descriptor, const struct piece *pieces, int count) {
    size_t size = 0;
    __propter_begin_outside(descriptor);
    for (int i = 0; i < count; i++)
        __propter_read_bytes(pieces[i].data, pieces[i].size), size += pieces[i].size;
    return write_outside(descriptor, size);
}

long readv(int descriptor, const struct piece *pieces, int count) {
    __propter_begin_outside(descriptor);
    if (__propter_read_outside(descriptor, 0, 0))
        return -1;
    size_t total = 0;
    for (int i = 0; i < count; i++) {
        size_t room = pieces[i].size, size = __propter_up_to(room);
        __propter_write_any_bytes(pieces[i].data, size);
        total += size;
        if (size < room)
            break;
    }
    return total;
}
