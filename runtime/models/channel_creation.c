/* The calls that make a channel. Each fails if the process or the system has too many files open. */

enum { PIPE, SOCKETS, COUNTER, SEMAPHORE };
enum { O_NONBLOCK = 04000, O_DIRECT = 040000, O_CLOEXEC = 02000000, EFD_SEMAPHORE = 1 };
enum { AF_UNIX = 1, SOCK_STREAM = 1 };
enum { EINVAL = 22, ENFILE, EMFILE };

int __propter_fail(int error), __propter_open_channel(int kind, int is_nonblocking, void *in, void *out, unsigned counter);
void *__propter_new_queue(void), __propter_hook_errno_when(int has_failed, int number);
long __propter_receive(int descriptor, void *data, __propter_size_t size, int may_wait);
long __propter_send(int descriptor, const void *data, __propter_size_t size, int may_wait, int raises);

int __propter_is_out_of_files(void) {
    if (!__propter_any(0, 1))
        return 0;
    __propter_hook_errno_when(1, __propter_any(ENFILE, EMFILE));
    return 1;
}

static int make_pipe(int *descriptors, int flags) {
    if (flags & O_DIRECT)
        __propter_unmodelled("a pipe of packets");
    if (flags & ~(O_NONBLOCK | O_CLOEXEC))
        return __propter_fail(EINVAL);
    if (__propter_is_out_of_files())
        return -1;
    void *queue = __propter_new_queue();
    descriptors[0] = __propter_open_channel(PIPE, !!(flags & O_NONBLOCK), queue, 0, 0);
    descriptors[1] = __propter_open_channel(PIPE, !!(flags & O_NONBLOCK), 0, queue, 0);
    return 0;
}

int pipe(int *descriptors) { return make_pipe(descriptors, 0); }
int pipe2(int *descriptors, int flags) { return make_pipe(descriptors, flags); }

int socketpair(int family, int type, int protocol, int *descriptors) {
    if (family != AF_UNIX || (type & ~(O_NONBLOCK | O_CLOEXEC)) != SOCK_STREAM || protocol)
        __propter_unmodelled("a pair of sockets that are not local streams");
    if (__propter_is_out_of_files())
        return -1;
    void *forth = __propter_new_queue(), *back = __propter_new_queue();
    descriptors[0] = __propter_open_channel(SOCKETS, !!(type & O_NONBLOCK), back, forth, 0);
    descriptors[1] = __propter_open_channel(SOCKETS, !!(type & O_NONBLOCK), forth, back, 0);
    return 0;
}

int eventfd(unsigned counter, int flags) {
    if (flags & ~(O_NONBLOCK | O_CLOEXEC | EFD_SEMAPHORE))
        return __propter_fail(EINVAL);
    if (__propter_is_out_of_files())
        return -1;
    return __propter_open_channel(flags & EFD_SEMAPHORE ? SEMAPHORE : COUNTER, !!(flags & O_NONBLOCK), 0, 0, counter);
}

int eventfd_read(int descriptor, unsigned long long *value) {
    return __propter_receive(descriptor, value, sizeof *value, 1) == sizeof *value ? 0 : -1;
}

int eventfd_write(int descriptor, unsigned long long value) {
    return __propter_send(descriptor, &value, sizeof value, 1, 1) == sizeof value ? 0 : -1;
}
