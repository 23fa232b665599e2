/* Floating-point numbers from text, wide characters, and the locale. */

typedef __propter_size_t size_t;

size_t strlen(const char *text);
long long strtoll(const char *text, char **end, int base);
unsigned long long strtoull(const char *text, char **end, int base);
void __propter_read_string(const char *text), __propter_hook_errno_guessed(void);

long long strtoimax(const char *text, char **end, int base) { return strtoll(text, end, base); }
unsigned long long strtoumax(const char *text, char **end, int base) { return strtoull(text, end, base); }

/* Up to 15 digits with a point among them, and no exponent. Two exact numbers are divided, which rounds as glibc does.
 * Gives their end, or null. */
static const char *read_decimal(const char *text, double *value) {
    long long digits = 0, unit = 1;
    int count = 0, has_point = 0;
    for (; (*text >= '0' && *text <= '9' && count < 15) || (*text == '.' && !has_point); text++) {
        if (*text == '.')
            has_point = 1;
        else
            digits = 10 * digits + *text - '0', unit *= has_point ? 10 : 1, count++;
    }
    *value = (double)digits / unit;
    return count && (!*text || *text == ' ' || *text == '\n' || *text == ',') ? text : 0;
}

double strtod(const char *text, char **end) {
    if (__propter_trusts_all()) {
        double value;
        const char *after = read_decimal(text, &value);
        if (after && end)
            *end = (char *)after;
        if (after)
            return value;
    }
    __propter_read_string(text);
    __propter_hook_errno_guessed();
    if (end) {
        size_t length = strlen(text), taken = __propter_guess("what `strtod` finds", 0, 2147483647);
        *end = (char *)text + __propter_select(taken < length, taken, length);
    }
    return __propter_guess_double("what `strtod` finds");
}

float strtof(const char *text, char **end) { return strtod(text, end); }
double atof(const char *text) { return strtod(text, 0); }

char *setlocale(int category, const char *name) {
    __propter_list_assumption("the locale stays \"C\"");
    __propter_replay_result();
    if (name && !(name[0] == 'C' && !name[1]) && __propter_any(0, 1))
        return 0;
    return "C";
}

static void check_ascii(unsigned character) {
    if (character > 127)
        __propter_unmodelled("the conversion of a character that is not ASCII");
}

size_t mbstowcs(int *target, const unsigned char *source, size_t room) {
    size_t length = 0;
    for (; !target || length < room; length++) {
        int character = source[length];
        check_ascii(character);
        if (target)
            target[length] = character;
        if (!character)
            break;
    }
    return length;
}

size_t wcstombs(char *target, const int *source, size_t room) {
    size_t length = 0;
    for (; !target || length < room; length++) {
        int character = source[length];
        check_ascii(character);
        if (target)
            target[length] = character;
        if (!character)
            break;
    }
    return length;
}
