/* sscanf by the characters of its string, for integers, characters, words, sets and `%n`. The frontend calls it only with
 * a literal format that has nothing else. */

typedef __builtin_va_list va_list;
typedef unsigned char byte;
typedef unsigned long long magnitude;

enum { NO_LIMIT = 2147483647 };

void __propter_read_string(const char *text);

static int is_space(int character) { return character == ' ' || (character >= 9 && character <= 13); }

static const byte *after_spaces(const byte *text) {
    while (is_space(*text))
        text++;
    return text;
}

static int digit_of(int character) {
    if (character >= '0' && character <= '9')
        return character - '0';
    return (character | 32) >= 'a' && (character | 32) <= 'f' ? (character | 32) - 'a' + 10 : 16;
}

static void store(void *target, int bytes, magnitude value) {
    if (bytes == 1)
        *(char *)target = value;
    else if (bytes == 2)
        *(short *)target = value;
    else if (bytes == 4)
        *(int *)target = value;
    else
        *(long long *)target = value;
}

/* Each of the next two gives the end of what it has read, which is `at` if that does not match. */

/* Nineteen digits may be beyond the widest type, where glibc's result depends on the conversion. */
static const byte *scan_integer(const byte *at, int base, int width, void *target, int bytes) {
    int length = *at == '-' || *at == '+', digits = 0;
    if ((base == 0 || base == 16) && length + 1 < width && at[length] == '0' && (at[length + 1] | 32) == 'x')
        length += 2, base = 16, digits = 1;
    if (base == 0)
        base = at[length] == '0' ? 8 : 10;
    magnitude value = 0;
    for (; length < width && digit_of(at[length]) < base; length++, digits++)
        value = value * base + digit_of(at[length]);
    if (digits > (base == 16 ? 15 : 18))
        value = __propter_guess("what `sscanf` makes of a very long number", -9223372036854775807 - 1, 9223372036854775807);
    if (digits && target)
        store(target, bytes, *at == '-' ? -value : value);
    return digits ? at + length : at;
}

/* The set starts behind its `[`. */
static int is_in_set(int character, const byte *set) {
    int is_inverted = *set == '^';
    const byte *first = set + is_inverted;
    for (set = first; set == first || *set != ']'; set++) {
        int is_range = *set == '-' && set != first && set[1] != ']' && set[-1] <= set[1];
        if (is_range ? set[-1] <= character && character <= set[1] : character == *set)
            return !is_inverted;
    }
    return is_inverted;
}

static const byte *scan_characters(const byte *at, const byte *conversion, int width, char *target) {
    int length = 0;
    for (; length < width && at[length]; length++) {
        if (*conversion == 's' ? is_space(at[length]) : *conversion == '[' && !is_in_set(at[length], conversion + 1))
            break;
        if (target)
            target[length] = at[length];
    }
    if (target && length && *conversion != 'c')
        target[length] = 0;
    return at + length;
}

static const byte *after_conversion(const byte *format) {
    if (*format == '[')
        for (format += 2 + (format[1] == '^'); *format != ']';)
            format++;
    return format + 1;
}

int __propter_scan_exactly(const byte *text, const byte *format, ...) {
    va_list targets;
    __builtin_va_start(targets, format);
    /* glibc looks for the end of the string first, however little the format takes. */
    __propter_read_string((const char *)text);
    const byte *at = text;
    int count = 0;
    while (*format) {
        if (is_space(*format)) {
            at = after_spaces(at), format++;
            continue;
        }
        if (*format != '%' || format[1] == '%') {
            if (*format == '%')
                at = after_spaces(at), format++;
            if (*at != *format++)
                return *at || count ? count : -1;
            at++;
            continue;
        }
        int is_skipped = *++format == '*', width = 0, bytes = sizeof(int);
        for (format += is_skipped; digit_of(*format) < 10; format++)
            width = 10 * width + digit_of(*format);
        for (; *format == 'h' || *format == 'l' || *format == 'j' || *format == 'z' || *format == 't'; format++)
            bytes = *format == 'h' ? bytes / 2 : *format == 'j' || format[-1] == 'l' ? 8 : (int)sizeof(long);
        void *target = is_skipped ? 0 : __builtin_va_arg(targets, void *);
        const byte *conversion = format, *end;
        int letter = *conversion;
        format = after_conversion(format);
        if (letter == 'n') {
            if (target)
                store(target, bytes, at - text);
            continue;
        }
        at = letter == 'c' || letter == '[' ? at : after_spaces(at);
        if (!*at)
            return count ? count : -1;
        width = width ? width : letter == 'c' ? 1 : NO_LIMIT;
        if (letter == 'c' || letter == 's' || letter == '[')
            end = scan_characters(at, conversion, width, target);
        else
            end = scan_integer(at, letter == 'i' ? 0 : letter == 'o' ? 8 : (letter | 32) == 'x' ? 16 : 10, width, target, bytes);
        if (end == at)
            break;
        at = end, count += !is_skipped;
    }
    return count;
}
