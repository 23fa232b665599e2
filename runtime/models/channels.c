/* Channels: pipes, pairs of sockets and event counters, whose two ends are both the program's. They carry data and order
 * threads. An instance of epoll counts as one too, though nothing can be read from it.
 *
 * All of their state is used only in atomic sections. The functions that move data may wait in theirs. */

typedef __propter_size_t size_t;

enum { PIPE, SOCKETS, COUNTER, SEMAPHORE, EPOLL };
enum { TRACKED = 64, FIRST_OWN = 3 };
/* The kernel has room for at least this much, so no write of a run that stays in the model waits for room. */
enum { CAPACITY = 4096, MOST_MESSAGES = 128 };
enum { EINTR = 4, EBADF = 9, EAGAIN = 11, EINVAL = 22, EPIPE = 32, ENOTSOCK = 88, ECONNRESET = 104 };
/* No error: the descriptor is no channel, or a child process has it too. */
enum { IS_OUTSIDE = 1000 };
enum { IN = 1, OUT = 4, ERROR = 8, HANGUP = 16, READ_NORMAL = 64, WRITE_NORMAL = 256, WRITE_BAND = 512, READ_HANGUP = 8192 };
enum { SHUT_RD, SHUT_WR };

struct queue {
    unsigned char bytes[CAPACITY];
    int start, count, messages;
    /* Whether nothing more will be written, and whether nothing more will be read. */
    char is_finished, is_abandoned;
};

struct end {
    int kind, references;
    char is_nonblocking, is_shared, is_reset;
    struct queue *in, *out;
    unsigned long long counter;
};

int __propter_is_tracked(int descriptor), __propter_new_descriptor(int has_failed);
int __propter_is_interrupted(void), __propter_take_signals(int can_restart);
void __propter_test_cancellation(void), __propter_note_effect(void), __propter_note_detail(int number);
void __propter_note_edge(const void *source);

static struct end *ends[TRACKED];

static struct end *end_of(int descriptor) { return __propter_is_tracked(descriptor) ? ends[descriptor] : 0; }

static void attach(int descriptor, struct end *end) {
    if (descriptor < FIRST_OWN)
        __propter_unmodelled("a pipe or the like in the place of a standard stream");
    if (!__propter_is_tracked(descriptor))
        __propter_unmodelled("a pipe or the like among this many descriptors");
    ends[descriptor] = end;
    end->references++;
}

void *__propter_new_queue(void) { return __propter_allocate_hidden(sizeof(struct queue)); }

/* Gives the descriptor of a new end. */
int __propter_open_channel(int kind, int is_nonblocking, struct queue *in, struct queue *out, unsigned counter) {
    int descriptor = __propter_new_descriptor(0);
    struct end *end = __propter_allocate_hidden(sizeof *end);
    __propter_atomic_begin();
    end->kind = kind, end->is_nonblocking = is_nonblocking, end->in = in, end->out = out, end->counter = counter;
    attach(descriptor, end);
    __propter_note_effect(), __propter_note_detail(descriptor);
    __propter_atomic_end();
    return descriptor;
}

/* -1 if it is no channel. */
int __propter_kind_of_channel(int descriptor) {
    __propter_atomic_begin();
    struct end *end = end_of(descriptor);
    int kind = end ? end->kind : -1;
    __propter_atomic_end();
    return kind;
}

void __propter_refuse_channel(int descriptor) {
    if (__propter_kind_of_channel(descriptor) >= 0)
        __propter_unmodelled("this call on a pipe, a pair of sockets or the like");
}

/* What those that watch the descriptor for edges go by. The caller has the atomic section. */
const void *__propter_source_of(int descriptor) {
    struct end *end = end_of(descriptor);
    return end && end->in ? (void *)end->in : end;
}

static void wake_watchers(const void *source) {
    if (__propter_has_epoll())
        __propter_note_edge(source);
}

static void finish(struct queue *queue) {
    queue->is_finished = 1;
    wake_watchers(queue);
}

/* A socket that is closed with unread data resets its peer. */
static void reset_peer(struct end *end) {
    for (int descriptor = FIRST_OWN; descriptor < TRACKED; descriptor++)
        if (ends[descriptor] && ends[descriptor]->out == end->in)
            ends[descriptor]->is_reset = 1;
}

static void release(struct end *end) {
    if (--end->references)
        return;
    if (end->kind == SOCKETS && end->in->count)
        reset_peer(end);
    if (end->in)
        end->in->is_abandoned = 1;
    if (end->out)
        finish(end->out);
}

/* The caller has the atomic section. Tells whether it was a channel. */
int __propter_detach_channel(int descriptor) {
    struct end *end = end_of(descriptor);
    if (!end)
        return 0;
    __propter_note_effect();
    ends[descriptor] = 0;
    release(end);
    return 1;
}

void __propter_share_channel(int descriptor, int copy) {
    __propter_atomic_begin();
    struct end *end = end_of(descriptor);
    if (end && end->kind == EPOLL)
        __propter_unmodelled("a copy of the descriptor of an instance of epoll");
    if (end)
        attach(copy, end);
    __propter_atomic_end();
}

/* From now on another process may do anything with each channel that is open. */
void __propter_share_channels_with_child(void) {
    __propter_atomic_begin();
    for (int descriptor = FIRST_OWN; descriptor < TRACKED; descriptor++)
        if (ends[descriptor])
            ends[descriptor]->is_shared = 1;
    __propter_atomic_end();
}

/* The child may as well leave the channel alone, so all that follows is a guess. */
static int meet_child(void) {
    if (__propter_guess("what a child process does with a pipe or the like", 0, 1))
        __propter_atomic_begin(), __propter_atomic_end();
    return IS_OUTSIDE;
}

/* Sets the flag unless `wanted` is negative. Gives what `F_GETFL` would have, or -1 if it is no channel. */
int __propter_swap_channel_flags(int descriptor, int wanted) {
    enum { O_RDONLY, O_WRONLY, O_RDWR, O_NONBLOCK = 04000 };
    int flags = -1;
    __propter_atomic_begin();
    struct end *end = end_of(descriptor);
    if (end) {
        flags = (end->kind != PIPE ? O_RDWR : end->in ? O_RDONLY : O_WRONLY) + end->is_nonblocking * O_NONBLOCK;
        if (wanted >= 0)
            end->is_nonblocking = wanted;
    }
    __propter_atomic_end();
    return flags;
}

/* How many bytes can be read. -1 if it is no pipe or socket of the program's alone. */
int __propter_unread_bytes(int descriptor) {
    __propter_atomic_begin();
    struct end *end = end_of(descriptor);
    int count = !end || end->is_shared || end->kind > SOCKETS ? -1 : (end->in ? end->in : end->out)->count;
    __propter_atomic_end();
    return count;
}

/* Gives an error, or 0. */
int __propter_shut_channel_down(int descriptor, int how) {
    __propter_atomic_begin();
    struct end *end = end_of(descriptor);
    int error = !end || end->is_shared ? IS_OUTSIDE : end->kind == SOCKETS ? 0 : ENOTSOCK;
    if (!error) {
        __propter_note_effect();
        if (how != SHUT_WR)
            finish(end->in);
        if (how != SHUT_RD)
            finish(end->out);
    }
    __propter_atomic_end();
    return error;
}

/* The events of `poll`, or `-IS_OUTSIDE`. The caller has the atomic section. */
int __propter_readiness(int descriptor) {
    struct end *end = end_of(descriptor);
    if (!end)
        return -IS_OUTSIDE;
    if (end->is_shared)
        return -meet_child();
    if (end->kind == EPOLL)
        __propter_unmodelled("a wait for an instance of epoll to be ready");
    if (end->kind >= COUNTER)
        return (end->counter ? IN : 0) | (end->counter < -2ULL ? OUT : 0);
    struct queue *in = end->in, *out = end->out;
    if (end->kind == PIPE && !in)
        return OUT | WRITE_NORMAL | (out->is_abandoned ? ERROR : 0);
    if (end->kind == PIPE)
        return (in->count ? IN | READ_NORMAL : 0) | (in->is_finished ? HANGUP : 0);
    /* A socket no longer counts as writable long before it is full. */
    if (out->messages > MOST_MESSAGES / 4)
        __propter_unmodelled("whether a socket with this many unread messages is ready");
    int events = OUT | WRITE_NORMAL | WRITE_BAND | (end->is_reset ? ERROR : 0) | (in->count ? IN | READ_NORMAL : 0);
    if (in->is_finished)
        events |= IN | READ_NORMAL | READ_HANGUP | (out->is_finished || out->is_abandoned ? HANGUP : 0);
    return events;
}

/* Whole words keep the pointers in the data intact. */
static size_t unit_for(const struct queue *queue, size_t size) {
    return (size | queue->start | queue->count) % sizeof(void *) ? 1 : sizeof(void *);
}

static void move(void *target, const void *source, size_t unit) {
    if (unit == 1)
        *(char *)target = *(const char *)source;
    else
        *(void **)target = *(void *const *)source;
}

static long take_bytes(struct queue *queue, char *data, size_t size) {
    static void *const nothing = 0;
    size_t unit = unit_for(queue, size), taken = 0;
    for (; taken < size && queue->count; taken += unit, queue->count -= unit) {
        move(data + taken, queue->bytes + queue->start, unit);
        /* States that differ only in what has been read are to be the same. */
        move(queue->bytes + queue->start, &nothing, unit);
        queue->start = (queue->start + unit) % CAPACITY;
    }
    if (!queue->count)
        queue->start = queue->messages = 0;
    return taken;
}

static long put_bytes(struct end *end, const char *data, size_t size) {
    struct queue *queue = end->out;
    size_t unit = unit_for(queue, size);
    queue->messages += end->kind == SOCKETS;
    if (size > (size_t)(CAPACITY - queue->count) || queue->messages > MOST_MESSAGES)
        __propter_unmodelled("a pipe or a socket with this much unread data");
    for (size_t put = 0; put < size; put += unit, queue->count += unit)
        move(queue->bytes + (queue->start + queue->count) % CAPACITY, data + put, unit);
    wake_watchers(queue);
    return size;
}

/* These two give a count, or an error with a minus. They do not wait. */

static long try_to_read(struct end *end, void *data, size_t size) {
    if (end->kind == EPOLL || (end->kind >= COUNTER && size < sizeof end->counter))
        return -EINVAL;
    if (end->kind >= COUNTER) {
        if (!end->counter)
            return -EAGAIN;
        __propter_note_effect();
        unsigned long long taken = end->kind == SEMAPHORE ? 1 : end->counter;
        end->counter -= taken;
        *(unsigned long long *)data = taken;
        return sizeof taken;
    }
    if (!end->in)
        return -EBADF;
    if (size && end->is_reset && !end->in->count)
        return end->is_reset = 0, -ECONNRESET;
    if (size && !end->in->count && !end->in->is_finished)
        return -EAGAIN;
    __propter_note_effect();
    return take_bytes(end->in, data, size);
}

static long try_to_write(struct end *end, const void *data, size_t size) {
    if (end->kind == EPOLL || (end->kind >= COUNTER && size < sizeof end->counter))
        return -EINVAL;
    if (end->kind >= COUNTER) {
        unsigned long long added = *(const unsigned long long *)data;
        if (size > sizeof added)
            __propter_unmodelled("a write of more than eight bytes to an event counter");
        if (added == -1ULL)
            return -EINVAL;
        if (added >= -1ULL - end->counter)
            return -EAGAIN;
        __propter_note_effect();
        end->counter += added;
        wake_watchers(end);
        return sizeof added;
    }
    if (!end->out)
        return -EBADF;
    if ((size || end->kind == SOCKETS) && (end->out->is_abandoned || end->out->is_finished))
        return -EPIPE;
    long count = size ? put_bytes(end, data, size) : 0;
    __propter_note_effect();
    return count;
}

/* A call keeps its end open while it waits, even if another thread closes the descriptor. */
static struct end *hold(int descriptor) {
    __propter_atomic_begin();
    struct end *end = end_of(descriptor);
    if (end)
        end->references++;
    __propter_atomic_end();
    return end;
}

static long transfer_once(struct end *end, int writes, void *data, size_t size, int may_wait) {
    __propter_atomic_begin();
    long result = end->is_shared ? -IS_OUTSIDE : writes ? try_to_write(end, data, size) : try_to_read(end, data, size);
    if (result == -EAGAIN && may_wait && !end->is_nonblocking) {
        int is_interrupted = 0;
        if (__propter_interrupts_waits())
            is_interrupted = __propter_is_interrupted();
        __propter_wait(is_interrupted);
        result = -EINTR;
    }
    release(end);
    __propter_atomic_end();
    return result == -IS_OUTSIDE ? -meet_child() : result;
}

/* Gives a count, or an error with a minus. */
long __propter_transfer(int descriptor, int writes, void *data, size_t size, int may_wait) {
    struct end *end = hold(descriptor);
    long result = end ? transfer_once(end, writes, data, size, may_wait) : -IS_OUTSIDE;
    if (__propter_interrupts_waits() && result == -EINTR) {
        while (result == -EINTR) {
            if (__propter_may_cancel())
                __propter_test_cancellation();
            if (__propter_take_signals(1))
                break;
            end = hold(descriptor);
            result = end ? transfer_once(end, writes, data, size, may_wait) : -IS_OUTSIDE;
        }
    }
    return result;
}
