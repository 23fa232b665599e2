/* The names of files. Those that come from the system are guesses. */

typedef __propter_size_t size_t;

enum { PATH_MAX = 4096, PLACEHOLDERS = 6 };
enum { EINVAL = 22 };

size_t strlen(const char *text);
char *strrchr(const char *text, int wanted), *strcpy(char *target, const char *source);
void __propter_read_bytes(const void *data, size_t size);
void *malloc(size_t size);
void __propter_read_string(const char *text), __propter_guess_text(char *text, size_t room);
int __propter_fail(int error), __propter_may_fail(void), __propter_new_descriptor(int has_failed);

/* Without a buffer it makes one. The path may be the usual one if it `is_current`, or a link to that directory. */
static char *give_path(char *buffer, size_t room, int is_current) {
    if (__propter_may_fail())
        return 0;
    buffer = buffer ? buffer : malloc(room);
    if (__propter_trusts_all() && is_current && room > sizeof "/home" && !__propter_any(0, 1))
        return strcpy(buffer, "/home");
    __propter_guess_text(buffer, room);
    return buffer;
}

char *getcwd(char *buffer, size_t room) {
    if (buffer && !room)
        return __propter_fail(EINVAL), (char *)0;
    return give_path(buffer, room ? room : PATH_MAX, 1);
}

char *realpath(const char *path, char *buffer) {
    if (!path)
        return __propter_fail(EINVAL), (char *)0;
    __propter_read_string(path);
    return give_path(buffer, PATH_MAX, __propter_trusts_all() && path[0] && path[0] != '/' && (path[0] != '.' || !path[1]));
}

/* Tells whether the call fails. */
static int fill_template(char *name) {
    size_t length = strlen(name);
    for (size_t i = 1; i <= PLACEHOLDERS; i++)
        if (length < PLACEHOLDERS || name[length - i] != 'X')
            return __propter_fail(EINVAL);
    for (size_t i = 1; i <= PLACEHOLDERS; i++)
        name[length - i] = __propter_guess("the name of a temporary file", '0', 'z');
    return __propter_may_fail();
}

int mkstemp(char *name) { return __propter_new_descriptor(fill_template(name) != 0); }
char *mkdtemp(char *name) { return fill_template(name) ? 0 : name; }

/* This is the one of string.h. libgen.h has the next under its name. */
char *basename(const char *path) {
    char *slash = strrchr(path, '/');
    return slash ? slash + 1 : (char *)path;
}

/* Goes back from `end` over slashes, or over what is no slash. */
static size_t skip_back(const char *path, size_t end, int slashes) {
    while (end > 0 && (path[end - 1] == '/') == slashes)
        end--;
    return end;
}

char *__xpg_basename(char *path) {
    size_t length = path ? strlen(path) : 0, end = skip_back(path, length, 1);
    if (!end)
        return length ? path + length - 1 : ".";
    if (end < length)
        path[end] = 0;
    return path + skip_back(path, end, 0);
}

/* Exactly two slashes at the start stay as they are. */
char *dirname(char *path) {
    size_t length = path ? strlen(path) : 0, last = skip_back(path, length, 1);
    size_t start = last ? skip_back(path, last, 0) : length, end = skip_back(path, start, 1);
    if (!start)
        return ".";
    path[end ? end : start == 2 ? 2 : 1] = 0;
    return path;
}

/* The times are two pairs of longs, if they are given. */
int utimes(const char *path, const long *times) {
    if (path)
        __propter_read_string(path);
    __propter_read_bytes(times, times ? 4 * sizeof *times : 0);
    return -__propter_may_fail();
}

int utimensat(int folder, const char *path, const long *times, int flags) { return utimes(path, times); }

char *ctermid(char *buffer) {
    static char terminal_state[sizeof "/dev/tty"];
    return strcpy(buffer ? buffer : terminal_state, "/dev/tty");
}
