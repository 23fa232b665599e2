/* Dates as text. Only the length is bounded; the characters are guessed. */

typedef __propter_size_t size_t;

enum { NUMBERS_IN_DATE = 9 };

void __propter_read_string(const char *text);

/* A result of 0 says that the text did not fit, and then it need not end. */
size_t strftime(char *text, size_t room, const char *format, const volatile int *date) {
    __propter_read_string(format);
    for (int i = 0; i < NUMBERS_IN_DATE && (__propter_checks_races() || __propter_checks_memory()); i++)
        (void)date[i];
    size_t length = __propter_guess("the text that `strftime` gives", 0, 2147483647);
    length = __propter_select(length < room, length, 0);
    for (size_t i = 0; i < room; i++)
        text[i] = __propter_select((i > 0) & (i == length), 0, __propter_guess("the text that `strftime` gives", -128, 127));
    return length;
}
