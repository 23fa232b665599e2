/* The settings of a descriptor. Only whether a channel blocks is kept. */

enum { F_DUPFD, F_GETFD, F_SETFD, F_GETFL, F_SETFL, F_GETLK, F_SETLK, F_SETLKW, F_DUPFD_CLOEXEC = 1030 };
enum { O_NONBLOCK = 04000, O_ASYNC = 020000, O_DIRECT = 040000, SIZE_OF_LOCK = sizeof(long) == 8 ? 32 : 16 };
enum { TIOCGWINSZ = 0x5413, FIONREAD = 0x541b, FIONBIO = 0x5421, SIZE_OF_WINDOW = 8 };
enum { TUNSETIFF = 0x400454ca, SIOCGIFMTU = 0x8921, SIOCGIFINDEX = 0x8933, SIZE_OF_NAME = 16 };
enum { EINVAL = 22 };

int __propter_fail(int error), __propter_descriptor_fails(int descriptor), __propter_duplicate(int descriptor, int lowest);
int __propter_swap_channel_flags(int descriptor, int wanted), __propter_unread_bytes(int descriptor);
void __propter_read_bytes(const void *data, __propter_size_t size), __propter_guess_bytes(void *data, __propter_size_t size);
void __propter_begin_outside(int descriptor);

/* -1 if it is no channel. */
static int swap_flags(int descriptor, int is_nonblocking) {
    if (__propter_has_channels())
        return __propter_swap_channel_flags(descriptor, is_nonblocking);
    return -1;
}

/* These locks belong to the process, so they keep none of its threads apart. */
static int lock_region(int descriptor, int command, void *lock) {
    if (command == F_SETLKW)
        __propter_begin_outside(descriptor);
    __propter_read_bytes(lock, SIZE_OF_LOCK);
    if (__propter_descriptor_fails(descriptor))
        return -1;
    if (command == F_GETLK)
        __propter_guess_bytes(lock, SIZE_OF_LOCK);
    return 0;
}

static int control(int descriptor, int command, void *argument) {
    if (command >= F_GETLK && command <= F_SETLKW)
        return lock_region(descriptor, command, argument);
    int number = (long)argument;
    if (command == F_DUPFD || command == F_DUPFD_CLOEXEC)
        return number < 0 ? __propter_fail(EINVAL) : __propter_duplicate(descriptor, number);
    if (command < F_GETFD || command > F_SETFL)
        __propter_unmodelled("this command of `fcntl`");
    __propter_replay_result();
    int flags = swap_flags(descriptor, -1);
    if (flags < 0 && __propter_descriptor_fails(descriptor))
        return -1;
    if (flags >= 0 && command == F_SETFL) {
        if (number & (O_ASYNC | O_DIRECT))
            __propter_unmodelled("a pipe or the like that sends signals or packets");
        swap_flags(descriptor, !!(number & O_NONBLOCK));
    }
    if (command == F_GETFL)
        return flags >= 0 ? flags : __propter_guess("the flags of a descriptor", 0, 2147483647);
    return command == F_GETFD ? __propter_guess("the flags of a descriptor", 0, 1) : 0;
}

int fcntl(int descriptor, int command, void *argument) { return control(descriptor, command, argument); }

int fcntl64(int descriptor, int command, void *argument) { return control(descriptor, command, argument); }

/* A request about a network device has its name, and then a value that it may ask for. */
static int ask_about_device(int descriptor, unsigned request, char *argument) {
    __propter_read_bytes(argument, SIZE_OF_NAME);
    if (__propter_descriptor_fails(descriptor))
        return -1;
    /* A name that is empty or has `%d` is filled in. */
    int is_given = *argument != 0;
    for (int i = 0; request == TUNSETIFF && i < SIZE_OF_NAME && argument[i]; i++)
        is_given &= argument[i] != '%';
    if (request == TUNSETIFF && !is_given)
        __propter_guess_bytes(argument, SIZE_OF_NAME);
    if (request == SIOCGIFINDEX || request == SIOCGIFMTU)
        *(int *)(argument + SIZE_OF_NAME) = request == SIOCGIFMTU ? __propter_any(68, 65536) : __propter_any(1, 2147483647);
    return 0;
}

int ioctl(int descriptor, unsigned request, int *argument) {
    if (__propter_trusts_all() && (request == TUNSETIFF || request == SIOCGIFINDEX || request == SIOCGIFMTU))
        return ask_about_device(descriptor, request, (char *)argument);
    if (request != FIONBIO && request != FIONREAD && request != TIOCGWINSZ)
        __propter_unmodelled("this request of `ioctl`");
    __propter_replay_result();
    if (request == FIONBIO && swap_flags(descriptor, *argument != 0) >= 0)
        return 0;
    if (__propter_has_channels() && request == FIONREAD) {
        int count = __propter_unread_bytes(descriptor);
        if (count >= 0)
            return *argument = count, 0;
    }
    if (__propter_descriptor_fails(descriptor))
        return -1;
    if (request == FIONREAD)
        *argument = __propter_guess("how much a descriptor has to read", 0, 2147483647);
    if (request == TIOCGWINSZ)
        __propter_guess_bytes(argument, SIZE_OF_WINDOW);
    return 0;
}
