/* Sockets. Unless one is half of a pair, its peer may do anything. `table.txt` has the calls that only set one up. */

typedef __propter_size_t size_t;

enum { SOCKETS = 1 };
enum { MSG_TRUNC = 0x20, MSG_DONTWAIT = 0x40, MSG_NOSIGNAL = 0x4000 };
enum { EINVAL = 22, ENOTSOCK = 88, IS_OUTSIDE = 1000 };
enum { AF_INET = 2, SIZE_OF_IPV4 = 16 };
enum { SHUT_RDWR = 2, LONGEST_ADDRESS = 128 };

int __propter_fail(int error), __propter_descriptor_fails(int descriptor), __propter_new_descriptor(int has_failed);
int __propter_kind_of_channel(int descriptor), __propter_shut_channel_down(int descriptor, int how);
long __propter_receive(int descriptor, void *data, size_t size, int may_wait);
long __propter_send(int descriptor, const void *data, size_t size, int may_wait, int raises);
void __propter_read_bytes(const void *data, size_t size), __propter_guess_bytes(void *data, size_t size);
void __propter_begin_outside(int descriptor), __propter_refuse_channel(int descriptor), __propter_meet_peer(void);

/* An address or an option is cut to its room, and `size` then tells how long it is. */
static void give(void *target, unsigned *size) {
    if (target) {
        __propter_guess_bytes(target, *size);
        *size = __propter_guess("the size of an address or an option", 0, 2147483647);
    }
}

/* With room for just that, the address is usually one of IPv4. */
static void give_address(unsigned char *address, unsigned *size) {
    if (__propter_trusts_all() && address && *size == SIZE_OF_IPV4 && !__propter_any(0, 1)) {
        for (int i = 0; i < SIZE_OF_IPV4; i++)
            address[i] = i == 0 ? AF_INET : i == 2 ? 200 : i == 4 ? 127 : i == 7;
        return;
    }
    give(address, size);
}

/* Tells whether the descriptor is a channel that is no socket. */
static int is_no_socket(int descriptor, int has_more_than_data) {
    if (__propter_has_channels()) {
        int kind = __propter_kind_of_channel(descriptor);
        if (kind == SOCKETS && has_more_than_data)
            __propter_refuse_channel(descriptor);
        return kind >= 0 && kind != SOCKETS;
    }
    return 0;
}

static long receive_from(int descriptor, void *data, size_t size, int flags, void *address, unsigned *room) {
    if (is_no_socket(descriptor, address || flags & ~(MSG_DONTWAIT | MSG_NOSIGNAL)))
        return __propter_fail(ENOTSOCK);
    if (flags & MSG_TRUNC)
        __propter_unmodelled("`MSG_TRUNC`");
    long count = __propter_receive(descriptor, data, size, !(flags & MSG_DONTWAIT));
    if (count >= 0)
        give_address(address, room);
    return count;
}

static long send_to(int descriptor, const void *data, size_t size, int flags, const void *address, unsigned length) {
    if (is_no_socket(descriptor, address || flags & ~(MSG_DONTWAIT | MSG_NOSIGNAL)))
        return __propter_fail(ENOTSOCK);
    __propter_read_bytes(address, address ? length : 0);
    return __propter_send(descriptor, data, size, !(flags & MSG_DONTWAIT), !(flags & MSG_NOSIGNAL));
}

long recv(int descriptor, void *data, size_t size, int flags) { return receive_from(descriptor, data, size, flags, 0, 0); }
long send(int descriptor, const void *data, size_t size, int flags) { return send_to(descriptor, data, size, flags, 0, 0); }

long recvfrom(int descriptor, void *data, size_t size, int flags, void *address, unsigned *room) {
    return receive_from(descriptor, data, size, flags, address, room);
}

long sendto(int descriptor, const void *data, size_t size, int flags, const void *address, unsigned length) {
    return send_to(descriptor, data, size, flags, address, length);
}

int accept4(int descriptor, void *address, unsigned *room, int flags) {
    __propter_begin_outside(descriptor);
    if (__propter_descriptor_fails(descriptor))
        return -1;
    __propter_meet_peer();
    give_address(address, room);
    return __propter_new_descriptor(0);
}

int accept(int descriptor, void *address, unsigned *room) { return accept4(descriptor, address, room, 0); }

static int look_up(int descriptor, void *target, unsigned *room) {
    if (__propter_descriptor_fails(descriptor))
        return -1;
    give(target, room);
    return 0;
}

int getsockname(int descriptor, void *address, unsigned *room) { return look_up(descriptor, address, room); }
int getpeername(int descriptor, void *address, unsigned *room) { return look_up(descriptor, address, room); }

int getsockopt(int descriptor, int level, int name, void *value, unsigned *room) {
    /* To ask for a socket's error clears it. */
    if (__propter_has_channels())
        __propter_refuse_channel(descriptor);
    return look_up(descriptor, value, room);
}

int shutdown(int descriptor, unsigned how) {
    if (__propter_has_channels() && how <= SHUT_RDWR) {
        int error = __propter_shut_channel_down(descriptor, how);
        __propter_replay_result();
        if (error != IS_OUTSIDE)
            return error ? __propter_fail(error) : 0;
    }
    return __propter_descriptor_fails(descriptor) ? -1 : how > SHUT_RDWR ? __propter_fail(EINVAL) : 0;
}
