/* What a file calls that was preprocessed with _FORTIFY_SOURCE. Each aborts if it is to write past the limit. */

typedef __propter_size_t size_t;
typedef __builtin_va_list va_list;

int vprintf(const char *text, va_list arguments), vfprintf(void *stream, const char *text, va_list arguments);
int vsnprintf(char *buffer, size_t room, const char *text, va_list arguments);
void *memcpy(void *target, const void *source, size_t size), *memmove(void *target, const void *source, size_t size);
void *memset(void *target, int value, size_t size);
char *strcpy(char *target, const char *source), *strcat(char *target, const char *source);
char *strncpy(char *target, const char *source, size_t size), *strncat(char *target, const char *source, size_t size);
size_t strlen(const char *text), strnlen(const char *text, size_t most);
void abort(void);

static void check(size_t size, size_t limit) {
    if (size > limit)
        abort();
}

int __printf_chk(int level, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    return vprintf(text, arguments);
}

int __fprintf_chk(void *stream, int level, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    return vfprintf(stream, text, arguments);
}

int __vfprintf_chk(void *stream, int level, const char *text, va_list arguments) { return vfprintf(stream, text, arguments); }

int __sprintf_chk(char *buffer, int level, size_t limit, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    int length = vsnprintf(buffer, limit, text, arguments);
    check(length + (size_t)1, limit);
    return length;
}

int __vsnprintf_chk(char *buffer, size_t room, int level, size_t limit, const char *text, va_list arguments) {
    check(room, limit);
    return vsnprintf(buffer, room, text, arguments);
}

int __snprintf_chk(char *buffer, size_t room, int level, size_t limit, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    return __vsnprintf_chk(buffer, room, level, limit, text, arguments);
}

void *__memcpy_chk(void *target, const void *source, size_t size, size_t limit) {
    check(size, limit);
    return memcpy(target, source, size);
}

void *__memmove_chk(void *target, const void *source, size_t size, size_t limit) {
    check(size, limit);
    return memmove(target, source, size);
}

void *__memset_chk(void *target, int value, size_t size, size_t limit) {
    check(size, limit);
    return memset(target, value, size);
}

char *__strcpy_chk(char *target, const char *source, size_t limit) {
    check(strlen(source) + 1, limit);
    return strcpy(target, source);
}

char *__strcat_chk(char *target, const char *source, size_t limit) {
    check(strlen(target) + strlen(source) + 1, limit);
    return strcat(target, source);
}

char *__strncpy_chk(char *target, const char *source, size_t size, size_t limit) {
    check(size, limit);
    return strncpy(target, source, size);
}

char *__strncat_chk(char *target, const char *source, size_t size, size_t limit) {
    check(strlen(target) + strnlen(source, size) + 1, limit);
    return strncat(target, source, size);
}
