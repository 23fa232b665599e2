/* epoll. It waits as `poll` does, and tells of the descriptors that are ready in any order. */

enum { EPOLL = 4, MOST_WATCHES = 32 };
enum { ADD = 1, DELETE, MODIFY };
enum { OUT = 4, ERROR = 8, HANGUP = 16, EXCLUSIVE = 1 << 28, ONE_SHOT = 1 << 30, EDGES = -2147483647 - 1 };
enum { O_CLOEXEC = 02000000 };
enum { ENOENT = 2, EBADF = 9, EEXIST = 17, EINVAL = 22 };
enum { WORDS_OF_DATA = 8 / sizeof(void *) };

struct event {
    int events;
    void *data[WORDS_OF_DATA];
} __attribute__((packed));

struct watch {
    /* The first is 0 in a free entry, since no instance is among the standard streams. */
    int instance, descriptor, events;
    /* Whether something has happened since it was last reported, and whether its one shot is spent. */
    char has_edge, is_spent;
    /* Null if it is no channel. */
    const void *source;
    void *data[WORDS_OF_DATA];
};

int __propter_fail(int error), __propter_may_fail(void), __propter_is_out_of_files(void);
int __propter_open_channel(int kind, int is_nonblocking, void *in, void *out, unsigned counter);
int __propter_is_bad_descriptor(int descriptor), __propter_kind_of_channel(int descriptor);
int __propter_events_of(int descriptor, int wanted, int *has_outside);
int __propter_end_poll(int count, int has_outside, int has_limit);
void __propter_begin_poll(void), __propter_note_detail(int number), __propter_note_effect(void);
const void *__propter_source_of(int descriptor);

/* These are used only in atomic sections. */
static struct watch watches[MOST_WATCHES];
static int watch_count;

int epoll_create1(int flags) {
    if (flags & ~O_CLOEXEC)
        return __propter_fail(EINVAL);
    return __propter_is_out_of_files() ? -1 : __propter_open_channel(EPOLL, 0, 0, 0, 0);
}

int epoll_create(int size) { return size <= 0 ? __propter_fail(EINVAL) : epoll_create1(0); }

void __propter_note_edge(const void *source) {
    for (int i = 0; i < watch_count; i++)
        watches[i].has_edge |= watches[i].source == source;
}

/* The kernel goes on watching a file for as long as it has any descriptor. */
void __propter_stop_watching(int descriptor, int may_have_copy) {
    for (struct watch *watch = watches; watch < watches + watch_count; watch++) {
        if (watch->instance && watch->descriptor == descriptor && may_have_copy)
            __propter_unmodelled("closing a descriptor that epoll watches, in a program that copies descriptors");
        if (watch->instance == descriptor || watch->descriptor == descriptor)
            watch->instance = 0;
    }
}

static struct watch *find(int instance, int descriptor) {
    for (struct watch *watch = watches; watch < watches + watch_count; watch++)
        if (watch->instance == instance && (!instance || watch->descriptor == descriptor))
            return watch;
    return 0;
}

static struct watch *new_watch(void) {
    struct watch *watch = find(0, 0);
    if (!watch && watch_count == MOST_WATCHES)
        __propter_unmodelled("epoll with this many descriptors");
    return watch ? watch : &watches[watch_count++];
}

/* Gives an error, or 0. */
static int check_instance(int instance) {
    if (__propter_is_bad_descriptor(instance))
        return EBADF;
    if (__propter_has_channels() && __propter_kind_of_channel(instance) >= 0)
        return __propter_kind_of_channel(instance) == EPOLL ? 0 : EINVAL;
    __propter_unmodelled("an instance of epoll that the program has not made");
    return 0;
}

static int change(int instance, int operation, int descriptor, int events, void *const *data) {
    struct watch *watch = find(instance, descriptor);
    if (operation == ADD ? watch != 0 : watch == 0)
        return watch ? EEXIST : ENOENT;
    if (operation == ADD)
        watch = new_watch();
    watch->instance = operation == DELETE ? 0 : instance;
    watch->descriptor = descriptor, watch->events = events, watch->has_edge = 1, watch->is_spent = 0;
    watch->source = __propter_source_of(descriptor);
    if (events & EXCLUSIVE || (watch->source && events & EDGES && events & OUT))
        __propter_unmodelled("an exclusive watch, or one for the edges at which a pipe or the like can be written");
    for (int i = 0; i < WORDS_OF_DATA; i++)
        watch->data[i] = data[i];
    __propter_note_effect();
    return 0;
}

int epoll_ctl(int instance, int operation, int descriptor, const struct event *event) {
    void *data[WORDS_OF_DATA] = {0};
    int events = operation == DELETE ? 0 : event->events;
    for (int i = 0; operation != DELETE && i < WORDS_OF_DATA; i++)
        data[i] = event->data[i];
    int error = __propter_is_bad_descriptor(descriptor) ? EBADF : check_instance(instance);
    if (!error && (descriptor == instance || operation < ADD || operation > MODIFY))
        error = EINVAL;
    /* Not every kind of file can be watched. */
    if (!error && __propter_kind_of_channel(descriptor) < 0 && __propter_may_fail())
        return -1;
    __propter_atomic_begin();
    error = error ? error : change(instance, operation, descriptor, events, data);
    __propter_atomic_end();
    __propter_replay_result();
    return error ? __propter_fail(error) : 0;
}

static int find_ready(int instance, int *answers, int *has_outside) {
    int count = 0;
    for (int i = 0; i < watch_count; i++) {
        struct watch *watch = &watches[i];
        int is_quiet = watch->is_spent || (watch->source && watch->events & EDGES && !watch->has_edge);
        int wanted = (watch->events & 0xffff) | ERROR | HANGUP;
        answers[i] = watch->instance != instance || is_quiet ? 0 : __propter_events_of(watch->descriptor, wanted, has_outside);
        count += answers[i] != 0;
    }
    return count;
}

/* Reports any one of the `left` watches that have an answer. */
static void report(struct event *event, int *answers, int left) {
    int i = 0;
    while (!answers[i] || (--left && __propter_any(0, 1)))
        i++;
    event->events = answers[i];
    for (int word = 0; word < WORDS_OF_DATA; word++)
        event->data[word] = watches[i].data[word];
    answers[i] = watches[i].has_edge = 0;
    watches[i].is_spent = (watches[i].events & ONE_SHOT) != 0;
    __propter_note_effect(), __propter_note_detail(watches[i].descriptor);
}

/* The accesses in the atomic section may come before the call has an event. These can race, and are part of its result. */
static void store_again(volatile struct event *events, int count) {
    for (volatile struct event *event = events; event < events + count; event++) {
        event->events = event->events;
        for (int word = 0; __propter_checks_races() && word < WORDS_OF_DATA; word++)
            event->data[word] = event->data[word];
    }
}

int epoll_wait(int instance, struct event *events, int room, int limit) {
    int error = room <= 0 ? EINVAL : check_instance(instance), count, outcome;
    if (error)
        return __propter_fail(error);
    do {
        int has_outside = 0, answers[MOST_WATCHES];
        __propter_begin_poll();
        int ready = find_ready(instance, answers, &has_outside);
        for (count = 0; count < ready && count < room; count++)
            report(events + count, answers, ready - count);
        outcome = __propter_end_poll(count, has_outside && !count, limit >= 0);
    } while (__propter_interrupts_waits() && outcome > 0);
    store_again(events, count);
    return outcome ? -1 : count;
}
