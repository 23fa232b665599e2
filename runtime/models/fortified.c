/* What a file calls that was preprocessed with _FORTIFY_SOURCE. They are taken as the plain functions, so a write past the
 * size that they are told ends a run only if it is an invalid access. */

typedef __propter_size_t size_t;
typedef __builtin_va_list va_list;

int vprintf(const char *text, va_list arguments), vfprintf(void *stream, const char *text, va_list arguments);
int vsprintf(char *buffer, const char *text, va_list arguments);
int vsnprintf(char *buffer, size_t room, const char *text, va_list arguments);
void *memcpy(void *target, const void *source, size_t size), *memmove(void *target, const void *source, size_t size);
void *memset(void *target, int value, size_t size);
char *strcpy(char *target, const char *source), *strcat(char *target, const char *source);
char *strncpy(char *target, const char *source, size_t size), *strncat(char *target, const char *source, size_t size);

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
    return vsprintf(buffer, text, arguments);
}

int __snprintf_chk(char *buffer, size_t room, int level, size_t limit, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    return vsnprintf(buffer, room, text, arguments);
}

int __vsnprintf_chk(char *buffer, size_t room, int level, size_t limit, const char *text, va_list arguments) {
    return vsnprintf(buffer, room, text, arguments);
}

void *__memcpy_chk(void *target, const void *source, size_t size, size_t limit) { return memcpy(target, source, size); }
void *__memmove_chk(void *target, const void *source, size_t size, size_t limit) { return memmove(target, source, size); }
void *__memset_chk(void *target, int value, size_t size, size_t limit) { return memset(target, value, size); }
char *__strcpy_chk(char *target, const char *source, size_t limit) { return strcpy(target, source); }
char *__strcat_chk(char *target, const char *source, size_t limit) { return strcat(target, source); }
char *__strncpy_chk(char *target, const char *source, size_t size, size_t limit) { return strncpy(target, source, size); }
char *__strncat_chk(char *target, const char *source, size_t size, size_t limit) { return strncat(target, source, size); }
