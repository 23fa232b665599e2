/* Strings from outside: the program's arguments and its environment. Each has any length and any characters.
 *
 * Reading one to its end takes a loop of any length, which spoils most proofs. So it also knows its length, and the
 * number that it spells, which is chosen apart from its characters. */

enum { SIZE = 2, NUMBER_HIGH, NUMBER_LOW };
enum { LONGEST = 131072 };

static char *any_text(void) {
    int size = __propter_any(1, LONGEST);
    char *text = __propter_allocate_text(size);
    __propter_ghost(text, SIZE) = size;
    __propter_ghost(text, NUMBER_HIGH) = __propter_any(-2147483647 - 1, 2147483647);
    __propter_ghost(text, NUMBER_LOW) = __propter_any(-2147483647 - 1, 2147483647);
    return text;
}

/* The program looks no further than the argument at `last`. */
char **__propter_arguments(int count, int last) {
    char **list = __propter_allocate_list((count + 1) * sizeof *list);
    for (int i = 0; i <= last; i++)
        if (i <= count)
            list[i] = i < count ? any_text() : 0;
    return list;
}

char *getenv(const char *name) { return __propter_any(0, 1) ? any_text() : 0; }

/* Only a race or a bad pointer can tell that a function reads a string. */
void __propter_read_string(const char *text) {
    if ((__propter_checks_races() && text) || (__propter_checks_memory() && !__propter_ghost(text, SIZE)))
        while (*text)
            text++;
}

/* Gives 0 for a string that the program has made. */
int __propter_number_of(const char *text, char **end, long long *number) {
    int size = __propter_ghost(text, SIZE);
    if (!size)
        return 0;
    __propter_read_string(text);
    *number = __propter_ghost(text, NUMBER_HIGH) * 4294967296 + (unsigned)__propter_ghost(text, NUMBER_LOW);
    if (end)
        *end = (char *)text + (__propter_any(0, 1) ? size - 1 : 0);
    return 1;
}
