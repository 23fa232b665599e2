/* The printf family. The frontend itself lowers a call that only prints, if its format is a literal. */

typedef __propter_size_t size_t;
typedef __builtin_va_list va_list;

void *malloc(size_t size);
size_t strnlen(const char *text, size_t most);
void __propter_read_string(const char *text);
void *__propter_open_stream(void *stream);
void __propter_begin_io(void *stream);
void __propter_end_io(void *stream, int has_failed, int has_ended);
void __propter_hook_errno_of_io(int has_failed, int cause);
void __propter_refuse_channel(int descriptor), __propter_maybe_test_cancellation(void);

/* Counts all characters, and stores those that there is room for. */
static size_t put(char *buffer, size_t room, size_t length, char character, int times) {
    for (; times > 0; times--, length++)
        if (length + 1 < room)
            buffer[length] = character;
    return length;
}

/* The last two change nothing in the "C" locale. */
static int is_flag(char next) {
    return next == '-' || next == '0' || next == '#' || next == '+' || next == ' ' || next == '\'' || next == 'I';
}

static int is_length(char next) {
    return next == 'h' || next == 'l' || next == 'z' || next == 't' || next == 'j' || next == 'q' || next == 'L';
}

static int is_floating(char next) {
    char lower = next | 32;
    return lower == 'a' || lower == 'e' || lower == 'f' || lower == 'g';
}

/* How many characters a number without its sign takes. That is exact for most with `%f`, and otherwise a guess. */
static int length_of_floating(double value, char letter, int precision, int has_point) {
    enum { MOST_DIGITS = 310, ADDED_BY_EXPONENT = 24 };
    int fraction = precision < 0 ? 7 : precision + (precision || has_point), digits = 1;
    double limit = 10;
    for (; (letter | 32) == 'f' && digits < 15 && value >= limit; limit *= 10)
        digits++;
    /* Just below the limit, it may be rounded up to one more digit. */
    if ((letter | 32) == 'f' && value < limit - (precision ? 0.0625 : 0.5))
        return digits + fraction;
    int length = __propter_guess("the text of a floating-point number", 1, 2147483647);
    int longest = fraction + ((letter | 32) == 'f' ? MOST_DIGITS : ADDED_BY_EXPONENT);
    return __propter_select(length < longest, length, longest);
}

/* Without `is_exact` it reads the same memory, and numbers have no digits. */
static int format(char *buffer, size_t room, const char *at, va_list arguments, int is_exact) {
    size_t length = 0;
    for (char next; (next = *at++);) {
        if (next != '%') {
            length = put(buffer, room, length, next, 1);
            continue;
        }
        int is_left = 0, has_zeros = 0, has_prefix = 0, sign = 0, width = 0, precision = -1, bytes = sizeof(int);
        for (; is_flag(next = *at); at++) {
            is_left |= next == '-', has_zeros |= next == '0', has_prefix |= next == '#';
            sign = next == '+' || (next == ' ' && !sign) ? next : sign;
        }
        for (; (next = *at) == '*' || (next >= '0' && next <= '9'); at++)
            width = next == '*' ? __builtin_va_arg(arguments, int) : 10 * width + next - '0';
        if (next == '.')
            for (precision = 0; (next = *++at) == '*' || (next >= '0' && next <= '9');)
                precision = next == '*' ? __builtin_va_arg(arguments, int) : 10 * precision + next - '0';
        if (width < 0)
            is_left = 1, width = -width;
        char last = 0;
        for (; is_length(next = *at++); last = next)
            bytes = next == 'h' ? bytes / 2 : next == 'j' || next == 'q' || next == 'L' || last == 'l' ? 8 : (int)sizeof(long);

        const char *text = 0;
        unsigned long long value = 0, unit = 1;
        int count = 1, base = next == 'x' || next == 'X' ? 16 : next == 'o' ? 8 : 10, zeros = 0;
        int is_guessed = 0;
        if (next == '%') {
            length = put(buffer, room, length, '%', 1);
            continue;
        } else if (next == 's' && !last) {
            text = __builtin_va_arg(arguments, const char *);
            if (!text && !__propter_checks_memory())
                text = precision < 0 || precision > 5 ? "(null)" : "";
            if (is_exact || precision >= 0)
                count = strnlen(text, precision < 0 ? (size_t)-1 : (size_t)precision);
            else
                __propter_read_string(text);
            sign = has_prefix = 0;
        } else if (next == 'c' && !last) {
            value = __builtin_va_arg(arguments, int);
            sign = has_prefix = 0;
        } else if (next == 'd' || next == 'i' || next == 'u' || base != 10) {
            long long given = bytes == 8 ? __builtin_va_arg(arguments, long long) : __builtin_va_arg(arguments, int);
            if (next == 'd' || next == 'i') {
                given = bytes == 1 ? (signed char)given : bytes == 2 ? (short)given : given;
                sign = given < 0 ? '-' : sign;
                value = given < 0 ? -(unsigned long long)given : (unsigned long long)given;
            } else {
                value = bytes == 8 ? given : given & ((1LL << 8 * bytes) - 1);
                sign = 0;
            }
            for (; is_exact && count < 22 && unit <= -1ULL / base && value >= unit * base; count++)
                unit *= base;
            count -= precision == 0 && value == 0;
            zeros = has_prefix && base == 8 && precision <= count && (value || !count) ? 1 : precision - count;
            has_prefix = has_prefix && base == 16 && value;
            if (has_zeros && !is_left && precision < 0 && width - count - !!sign - 2 * has_prefix > zeros)
                zeros = width - count - !!sign - 2 * has_prefix;
        } else if (is_exact && next == 'n' && !last) {
            *__builtin_va_arg(arguments, int *) = length;
            continue;
        } else if (is_exact && next == 'p') {
            if (precision >= 0 || has_zeros || sign)
                __propter_unmodelled("a pointer with a precision or a flag in this format");
            is_guessed = 1, has_prefix = 0;
            count = __propter_guess("the text of a pointer", 3, 2 + 2 * sizeof(void *));
            (void)__builtin_va_arg(arguments, void *);
        } else if (is_exact && is_floating(next) && last != 'L') {
            double real = __builtin_va_arg(arguments, double);
            sign = __builtin_signbit(real) ? '-' : sign;
            count = length_of_floating(sign == '-' ? -real : real, next, precision, has_prefix);
            is_guessed = 1, has_prefix = 0;
            /* What fills the width is a guess too, since neither "inf" nor "0x" follows zeros. */
            count = has_zeros && !is_left && width - !!sign > count ? width - !!sign : count;
            if (has_zeros && !is_left && !(real - real == 0))
                count += !!sign, sign = 0;
        } else if (is_exact || !(next == 'p' || next == 'm' || is_floating(next))) {
            __propter_unmodelled("this conversion in a format");
        } else if (next == 'p') {
            (void)__builtin_va_arg(arguments, void *);
        } else if (next != 'm') {
            (void)__builtin_va_arg(arguments, double);
        }
        if (!is_exact)
            continue;

        int spaces = width - count - (zeros > 0 ? zeros : 0) - !!sign - 2 * has_prefix;
        length = put(buffer, room, length, ' ', is_left ? 0 : spaces);
        length = put(buffer, room, length, sign, !!sign);
        length = put(buffer, room, length, '0', has_prefix);
        length = put(buffer, room, length, next, has_prefix);
        length = put(buffer, room, length, '0', zeros);
        for (; is_guessed && count > 0; count--)
            length = put(buffer, room, length, __propter_guess("the digits of a floating-point number or a pointer", ' ', 'z'), 1);
        for (int i = 0; i < count; i++, unit /= base) {
            int digit = text || next == 'c' ? 0 : value / unit % base;
            char shown = digit < 10 ? '0' + digit : (next == 'x' ? 'a' : 'A') + digit - 10;
            length = put(buffer, room, length, text ? text[i] : next == 'c' ? (char)value : shown, 1);
        }
        length = put(buffer, room, length, ' ', is_left ? spaces : 0);
    }
    if (room > 0)
        buffer[length < room ? length : room - 1] = 0;
    return length;
}

int vsnprintf(char *buffer, size_t room, const char *text, va_list arguments) {
    return format(buffer, room, text, arguments, 1);
}

int vsprintf(char *buffer, const char *text, va_list arguments) { return format(buffer, -1, text, arguments, 1); }

int vasprintf(char **result, const char *text, va_list arguments) {
    va_list again;
    __builtin_va_copy(again, arguments);
    return vsprintf(*result = malloc(format(0, 0, text, again, 1) + 1), text, arguments);
}

/* Reads what the call reads, and gives its result. */
static int print(const char *text, va_list arguments) {
    if (__propter_checks_races() || __propter_checks_memory() || __propter_may_store_counts())
        format(0, 0, text, arguments, 0);
    return __propter_select(__propter_any(0, 1), -1, __propter_guess("how many characters are printed", 0, 2147483647));
}

static int print_to(void *stream, const char *text, va_list arguments) {
    __propter_begin_io(stream);
    int result = print(text, arguments);
    __propter_end_io(stream, result < 0, 0);
    return result;
}

int vprintf(const char *text, va_list arguments) { return print_to(0, text, arguments); }

int vfprintf(void *stream, const char *text, va_list arguments) {
    return print_to(__propter_open_stream(stream), text, arguments);
}

int vdprintf(int descriptor, const char *text, va_list arguments) {
    if (__propter_has_channels())
        __propter_refuse_channel(descriptor);
    int result = print(text, arguments);
    __propter_hook_errno_of_io(result < 0, 0);
    if (__propter_may_cancel())
        __propter_maybe_test_cancellation();
    return result;
}

int snprintf(char *buffer, size_t room, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    return vsnprintf(buffer, room, text, arguments);
}

int sprintf(char *buffer, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    return vsprintf(buffer, text, arguments);
}

int asprintf(char **result, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    return vasprintf(result, text, arguments);
}

int printf(const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    return vprintf(text, arguments);
}

int fprintf(void *stream, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    return vfprintf(stream, text, arguments);
}

int dprintf(int descriptor, const char *text, ...) {
    va_list arguments;
    __builtin_va_start(arguments, text);
    return vdprintf(descriptor, text, arguments);
}
