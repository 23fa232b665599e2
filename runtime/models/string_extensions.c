/* The string functions of POSIX, BSD and GNU, and `strcoll` in the "C" locale. */

typedef __propter_size_t size_t;
typedef unsigned char byte;

enum { EINVAL = 22, ERANGE = 34, MESSAGES = 134 };

size_t strlen(const char *text), strnlen(const char *text, size_t most), strcspn(const char *text, const char *set);
void *memcpy(void *target, const void *source, size_t size), *memmove(void *target, const void *source, size_t size);
void *memset(void *target, int value, size_t size), *memchr(const void *bytes, int wanted, size_t size);
int memcmp(const void *a, const void *b, size_t size), strncasecmp(const char *a, const char *b, size_t size);
int strncmp(const char *a, const char *b, size_t size);
char *strncpy(char *target, const char *source, size_t size), *strerror(int error);

void *mempcpy(char *target, const void *source, size_t size) { return (char *)memcpy(target, source, size) + size; }
void bcopy(const void *source, void *target, size_t size) { memmove(target, source, size); }
int bcmp(const void *a, const void *b, size_t size) { return memcmp(a, b, size); }
void explicit_bzero(void *target, size_t size) { memset(target, 0, size); }
int strcoll(const char *a, const char *b) { return strncmp(a, b, -1); }
void *rawmemchr(const void *bytes, int wanted) { return memchr(bytes, wanted, -1); }
char *stpncpy(char *target, const char *source, size_t size) { return strncpy(target, source, size) + strnlen(source, size); }

void *memccpy(byte *target, const byte *source, int last, size_t size) {
    for (size_t i = 0; i < size; i++)
        if ((target[i] = source[i]) == (byte)last)
            return target + i + 1;
    return 0;
}

void *memrchr(const byte *bytes, int wanted, size_t size) {
    for (; size > 0; size--)
        if (bytes[size - 1] == (byte)wanted)
            return (void *)(bytes + size - 1);
    return 0;
}

void *memmem(const byte *bytes, size_t size, const void *wanted, size_t length) {
    for (size_t i = 0; length <= size && i <= size - length; i++)
        if (!memcmp(bytes + i, wanted, length))
            return (void *)(bytes + i);
    return 0;
}

char *strchrnul(const char *text, int wanted) {
    while (*text && *text != (char)wanted)
        text++;
    return (char *)text;
}

char *strcasestr(const char *text, const char *wanted) {
    for (size_t length = strlen(wanted); strncasecmp(text, wanted, length); text++)
        if (!*text)
            return 0;
    return (char *)text;
}

char *strsep(char **rest, const char *separators) {
    char *start = *rest;
    if (!start)
        return 0;
    char *end = start + strcspn(start, separators);
    *rest = *end ? end + 1 : 0;
    if (*end)
        *end = 0;
    return start;
}

/* Tells whether all of it fits. */
static int copy_message(int error, char *buffer, size_t room) {
    const char *message = strerror(error);
    size_t length = strlen(message), kept = length < room ? length : room - 1;
    if (room)
        memcpy(buffer, message, kept), buffer[kept] = 0;
    return length < room;
}

/* This is GNU's. Without _GNU_SOURCE, string.h has the next under its name. */
char *strerror_r(int error, char *buffer, size_t room) {
    if (error >= 0 && error < MESSAGES && *strerror(error) != 'U')
        return strerror(error);
    copy_message(error, buffer, room);
    return buffer;
}

/* Two numbers below the last error are unused, and their messages start as no other does. */
int __xpg_strerror_r(int error, char *buffer, size_t room) {
    int fits = copy_message(error, buffer, room);
    return error < 0 || error >= MESSAGES || *strerror(error) == 'U' ? EINVAL : fits ? 0 : ERANGE;
}
