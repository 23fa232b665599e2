/* Hosts and users. A search may find anything or nothing. The older functions give one object to all threads,
 * which race on it. */

typedef __propter_size_t size_t;

enum { AF_INET = 2, LONGEST_ADDRESS = 128, MOST_ADDRESSES = 65535, LONGEST_NAME = 1024 };
enum { SOCK_STREAM = 1, SOCK_DGRAM, SOCK_RAW, IPPROTO_TCP = 6, IPPROTO_UDP = 17 };
enum { AI_PASSIVE = 1, AI_CANONNAME, EAI_SYSTEM = -11, EAI_OVERFLOW = -12, EAI_BADFLAGS = -1 };

struct address {
    int flags, family, type, protocol;
    unsigned size;
    void *bytes;
    char *name;
    struct address *next;
};

struct host {
    char *name, **aliases;
    int family, size;
    char **addresses;
};

struct user {
    char *name, *password;
    unsigned user, group;
    char *comment, *home, *shell;
};

void *malloc(size_t size), free(void *block), __propter_note_detail(int number);
void __propter_read_string(const char *text), __propter_read_bytes(const void *data, size_t size);
void __propter_guess_bytes(void *data, size_t size), __propter_guess_text(char *text, size_t room);
void __propter_maybe_test_cancellation(void), __propter_hook_errno_guessed(void);
char *__propter_guess_message(void), *__propter_any_text(void);
void *calloc(size_t count, size_t size);
int __propter_may_fail(void), inet_pton(int family, const char *text, void *address);

/* Gives an error of netdb.h, or 0. */
static int begin_search(void) {
    int error = __propter_any(EAI_OVERFLOW, 0);
    __propter_hook_errno_guessed();
    if (__propter_may_cancel())
        __propter_maybe_test_cancellation();
    return error;
}

static int guess_number(void) { return __propter_guess("what a search for a host finds", 0, 2147483647); }

/* Each entry is one block, with the address behind it. */
static struct address *new_address(struct address *next, char *name) {
    struct address *entry = malloc(sizeof *entry + LONGEST_ADDRESS);
    entry->flags = guess_number(), entry->family = guess_number(), entry->type = guess_number();
    entry->protocol = guess_number(), entry->size = __propter_guess("what a search for a host finds", 16, 28);
    entry->bytes = entry + 1, entry->name = name, entry->next = next;
    __propter_guess_bytes(entry + 1, 28);
    return entry;
}

/* One address of IPv4, where the hints allow that. The port is known if there is no service, or that is a number. */
static struct address *usual_address(const char *host, const char *service, const struct address *hints) {
    int type = hints ? hints->type : 0, port = 0;
    if (!hints || (hints->family && hints->family != AF_INET) || hints->flags & AI_CANONNAME || !(host || service))
        return 0;
    for (; service && *service >= '0' && *service <= '9' && port < 6553; service++)
        port = 10 * port + *service - '0';
    if ((service && *service) || (type != SOCK_STREAM && type != SOCK_DGRAM && type != SOCK_RAW))
        return 0;
    struct address *entry = calloc(1, sizeof *entry + LONGEST_ADDRESS);
    unsigned char *bytes = entry->bytes = entry + 1;
    entry->flags = hints->flags, entry->family = bytes[0] = AF_INET, entry->type = type, entry->size = 16;
    entry->protocol = type == SOCK_STREAM ? IPPROTO_TCP : type == SOCK_DGRAM ? IPPROTO_UDP : hints->protocol;
    bytes[2] = port >> 8, bytes[3] = port;
    if (host || !(hints->flags & AI_PASSIVE))
        bytes[4] = 127, bytes[7] = 1;
    /* An address in digits stands for itself. */
    if (host && *host >= '0' && *host <= '9' && inet_pton(AF_INET, host, bytes + 4) != 1)
        return free(entry), (void *)0;
    return entry;
}

int getaddrinfo(const char *host, const char *service, const struct address *hints, struct address **result) {
    if (host)
        __propter_read_string(host);
    if (service)
        __propter_read_string(service);
    __propter_read_bytes(hints, hints ? 4 * sizeof(int) : 0);
    int error = begin_search();
    if (error)
        return error;
    if (__propter_trusts_all() && !__propter_any(0, 1) && (*result = usual_address(host, service, hints)))
        return __propter_note_detail(1), 0;
    int count = __propter_any(1, MOST_ADDRESSES), wants_name = hints && hints->flags & AI_CANONNAME;
    __propter_note_detail(count);
    struct address *list = 0;
    while (count-- > 0)
        list = new_address(list, wants_name && !count ? __propter_guess_message() : 0);
    *result = list;
    return 0;
}

void freeaddrinfo(struct address *list) {
    while (list) {
        struct address *next = list->next;
        free(list);
        list = next;
    }
}

int getnameinfo(const void *address, unsigned size, char *host, unsigned room, char *service, unsigned more, int flags) {
    __propter_read_bytes(address, size);
    int error = begin_search();
    if (!error)
        __propter_guess_text(host, host ? room : 0), __propter_guess_text(service, service ? more : 0);
    return error;
}

int *__h_errno_location(void) {
    static _Thread_local int error;
    return &error;
}

/* A list of any length, whose entries have any bytes. */
static char **guess_list(int least) {
    int count = __propter_any(0, MOST_ADDRESSES) + least;
    __propter_note_detail(count);
    char **list = __propter_allocate_hidden((count + 1) * sizeof *list);
    for (int i = 0; i < count; i++)
        list[i] = __propter_allocate_text(LONGEST_NAME + 1);
    return list;
}

static struct host host_state;

struct host *gethostbyname(const char *name) {
    __propter_read_string(name);
    int error = begin_search();
    host_state.family = AF_INET, host_state.size = 4;
    *__h_errno_location() = __propter_guess("what a search for a host finds", -1, 4);
    if (error)
        return 0;
    host_state.name = __propter_allocate_text(LONGEST_NAME + 1);
    host_state.aliases = guess_list(0), host_state.addresses = guess_list(1);
    return &host_state;
}

static struct user *find_user(struct user *user) {
    __propter_replay_result();
    user->user = __propter_any(0, 4294967295), user->group = __propter_any(0, 4294967295);
    if (__propter_may_fail() || __propter_any(0, 1))
        return 0;
    user->name = __propter_any_text(), user->password = __propter_any_text(), user->comment = __propter_any_text();
    user->home = __propter_any_text(), user->shell = __propter_any_text();
    return user;
}

static struct user named_user_state, numbered_user_state;

struct user *getpwnam(const char *name) { return __propter_read_string(name), find_user(&named_user_state); }

struct user *getpwuid(unsigned number) {
    struct user *user = find_user(&numbered_user_state);
    if (user)
        user->user = number;
    return user;
}
