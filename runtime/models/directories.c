/* Directories hold any names. Each entry that is read is an object of its own. */

enum { IS_CLOSED = 24, ENTRIES_LEFT = 35 };
enum { LONGEST_NAME = 255 };

struct entry {
    unsigned long number;
    long offset;
    unsigned short size;
    unsigned char type;
    char name[LONGEST_NAME + 1];
};

struct wide_entry {
    unsigned long long number;
    long long offset;
    unsigned short size;
    unsigned char type;
    char name[LONGEST_NAME + 1];
};

void __propter_read_string(const char *text), *__propter_open_stream(void *stream);
int __propter_may_fail(void), __propter_untracked_descriptor(void);

/* A directory is finite, which only `termination` can tell. */
void rewinddir(void *directory) {
    __propter_open_stream(directory);
    __propter_replay_result();
    if (__propter_checks_termination())
        __propter_ghost(directory, ENTRIES_LEFT) = __propter_any(0, 2147483647);
}

void *opendir(const char *path) {
    __propter_read_string(path);
    if (__propter_may_fail())
        return 0;
    void *directory = __propter_allocate_hidden(1);
    rewinddir(directory);
    return directory;
}

int closedir(void *directory) {
    __propter_open_stream(directory);
    if (__propter_checks_memory())
        __propter_ghost(directory, IS_CLOSED) = 1;
    return -__propter_may_fail();
}

int dirfd(void *directory) { return __propter_open_stream(directory), __propter_untracked_descriptor(); }

/* The name comes at this offset, and is not empty. */
static char *next_entry(void *directory, int name) {
    __propter_open_stream(directory);
    if (__propter_may_fail() || __propter_any(0, 1))
        return 0;
    if (__propter_checks_termination()) {
        if (__propter_ghost(directory, ENTRIES_LEFT) <= 0)
            return 0;
        __propter_ghost(directory, ENTRIES_LEFT)--;
    }
    char *entry = __propter_allocate_text(name + LONGEST_NAME + 1), first = __propter_any(-128, 127);
    entry[name] = __propter_select((first == 0) | (first == '/'), '.', first);
    return entry;
}

void *readdir(void *directory) { return next_entry(directory, __builtin_offsetof(struct entry, name)); }
void *readdir64(void *directory) { return next_entry(directory, __builtin_offsetof(struct wide_entry, name)); }
