/* Strings from outside: the program's arguments and its environment. Each has any length and any characters.
 *
 * Reading one to its end takes a loop of any length, which spoils most proofs. So it also knows its size, and the
 * number that it spells, which is chosen apart from its characters. A violation that uses both is not reported, and
 * the search is then repeated with numbers that are read from the characters. */

enum { SIZE = 16, NUMBER_HIGH, NUMBER_LOW, READING, IS_WRITTEN = 254 };
enum { LONGEST = 131072 };

char *__propter_any_text(void) {
    int size = __propter_any(1, LONGEST);
    char *text = __propter_allocate_text(size);
    __propter_ghost(text, SIZE) = size;
    __propter_ghost(text, NUMBER_HIGH) = __propter_any(-2147483647 - 1, 2147483647);
    __propter_ghost(text, NUMBER_LOW) = __propter_any(-2147483647 - 1, 2147483647);
    return text;
}

int __propter_is_outside_text(const char *text) { return __propter_ghost(text, SIZE) != 0; }

/* Only a race or a bad pointer can tell that a function reads a string. */
void __propter_read_string(const char *text) {
    if ((__propter_checks_races() && text) || (__propter_checks_memory() && !__propter_ghost(text, SIZE)))
        while (*text)
            text++;
}

/* For the repeated search, the command makes this give 0. */
int __propter_may_guess_numbers(void) { return 1; }

/* Such a number is quick to read from its characters. */
static int __propter_is_short_number(const char *text) {
    int length = 0;
    while (length < 3 && text[length] >= '0' && text[length] <= '9')
        length++;
    return length && !text[length];
}

/* Whether the two functions below stand for the characters. They do not once the program has written to the text, or
 * has read it in another base. */
int __propter_knows_number(const char *text, int base) {
    if (!__propter_may_guess_numbers() || (base != 10 && base != 0) || !__propter_ghost(text, SIZE))
        return 0;
    if (__propter_trusts_all() && !__propter_ghost(text, READING) && __propter_is_short_number(text))
        return 0;
    __propter_read_string(text);
    if (__propter_ghost(text, IS_WRITTEN))
        return 0;
    int reading = 1 + base, earlier = __propter_ghost(text, READING);
    if (!earlier)
        __propter_ghost(text, READING) = reading;
    return !earlier || earlier == reading;
}

long long __propter_number_of(const char *text) {
    return __propter_ghost(text, NUMBER_HIGH) * 4294967296 + (__propter_ghost(text, NUMBER_LOW) + 2147483648);
}

/* How many characters the number takes: any count, as long as no digit follows them. */
int __propter_length_of_number(const char *text) {
    int length = __propter_any(0, LONGEST), last = __propter_ghost(text, SIZE) - 1;
    if (length >= last)
        return last;
    char next = text[length];
    return next >= '0' && next <= '9' ? last : length;
}

/* The call itself is the note: it tells a replay what to spell, and the check for guesses which characters to watch.
 * The `length` is 0 if the program has not asked for it. */
void __propter_note_number(const char *text, int length, int is_negative, unsigned long long magnitude, int overflows) {}
