/* strftime. Numbers and fixed text are exact, and so is the length of a short name. Any other text is a guess. */

typedef __propter_size_t size_t;

enum { SECOND, MINUTE, HOUR, DAY, MONTH, YEAR, WEEKDAY, NUMBERS_IN_DATE = 9 };

void __propter_read_string(const char *text);

/* Each of these counts all characters, and stores those that there is room for. They give -1 for what they do not know. */

static long put(char *text, size_t room, long length, char character) {
    if ((size_t)length < room)
        text[length] = character;
    return length + 1;
}

static long put_digits(char *text, size_t room, long length, int number) {
    if (length < 0 || number < 0 || number > 99)
        return -1;
    return put(text, room, put(text, room, length, '0' + number / 10), '0' + number % 10);
}

static long put_part(char *text, size_t room, long length, char separator, int number) {
    return length < 0 ? -1 : put_digits(text, room, put(text, room, length, separator), number);
}

static long put_year(char *text, size_t room, long length, int year) {
    if (year < -900 || year > 8099)
        return -1;
    return put_digits(text, room, put_digits(text, room, length, (year + 1900) / 100), (year + 1900) % 100);
}

static long put_name(char *text, size_t room, long length, const char *names, unsigned index, unsigned count) {
    for (int i = 0; i < 3 && index < count; i++)
        length = put(text, room, length, names[3 * index + i]);
    return index < count ? length : -1;
}

static long put_conversion(char *text, size_t room, long length, char letter, const volatile int *date) {
    /* A name depends on a part of the date, which is a guess unless it is the usual date. */
    if (__propter_trusts_all() && letter == 'a')
        return put_name(text, room, length, "SunMonTueWedThuFriSat", date[WEEKDAY], 7);
    if (__propter_trusts_all() && letter == 'b')
        return put_name(text, room, length, "JanFebMarAprMayJunJulAugSepOctNovDec", date[MONTH], 12);
    if (__propter_trusts_all() && letter == 'e' && date[DAY] >= 0 && date[DAY] < 10)
        return put(text, room, put(text, room, length, ' '), '0' + date[DAY]);
    if (__propter_trusts_all() && letter == 'e')
        return put_digits(text, room, length, date[DAY]);
    switch (letter) {
    case 'y':
        return put_digits(text, room, length, date[YEAR] % 100);
    case 'D':
        length = put_part(text, room, put_digits(text, room, length, date[MONTH] + 1u), '/', date[DAY]);
        return put_part(text, room, length, '/', date[YEAR] % 100);
    case '%':
        return put(text, room, length, '%');
    case 'S':
        return put_digits(text, room, length, date[SECOND]);
    case 'M':
        return put_digits(text, room, length, date[MINUTE]);
    case 'H':
        return put_digits(text, room, length, date[HOUR]);
    case 'd':
        return put_digits(text, room, length, date[DAY]);
    case 'm':
        return put_digits(text, room, length, date[MONTH] + 1u);
    case 'Y':
        return put_year(text, room, length, date[YEAR]);
    case 'F':
        length = put_part(text, room, put_year(text, room, length, date[YEAR]), '-', date[MONTH] + 1u);
        return put_part(text, room, length, '-', date[DAY]);
    case 'T':
        length = put_part(text, room, put_digits(text, room, length, date[HOUR]), ':', date[MINUTE]);
        return put_part(text, room, length, ':', date[SECOND]);
    case 'b':
        if ((unsigned)date[MONTH] > 11)
            return -1;
        for (int i = 0; i < 3; i++)
            length = put(text, room, length, __propter_guess("the text that `strftime` gives", 'A', 'z'));
        return length;
    }
    return -1;
}

static size_t guess_text(char *text, size_t room, const char *format, const volatile int *date) {
    __propter_read_string(format);
    for (int i = 0; i < NUMBERS_IN_DATE && (__propter_checks_races() || __propter_checks_memory()); i++)
        (void)date[i];
    size_t length = __propter_guess("the text that `strftime` gives", 0, 2147483647);
    length = __propter_select(length < room, length, 0);
    for (size_t i = 0; i < room; i++)
        text[i] = __propter_select((i > 0) & (i == length), 0, __propter_guess("the text that `strftime` gives", -128, 127));
    return length;
}

/* A result of 0 says that the text did not fit, and then the buffer may hold anything. */
size_t strftime(char *text, size_t room, const char *format, const volatile int *date) {
    long length = 0;
    for (const char *at = format; length >= 0 && *at; at++)
        length = *at == '%' ? put_conversion(text, room, length, *++at, date) : put(text, room, length, *at);
    if (length < 0)
        return guess_text(text, room, format, date);
    if ((size_t)length >= room)
        return guess_text(text, room, format, date), 0;
    text[length] = 0;
    return length;
}
