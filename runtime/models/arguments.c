/* The program's arguments. */

enum { IS_COMMAND_LINE = 20 };

char *__propter_any_text(void);

int __propter_is_command_line(char *const *list) { return __propter_ghost(list, IS_COMMAND_LINE); }

/* The program looks no further than the argument at `last`. */
char **__propter_arguments(int count, int last) {
    char **list = __propter_allocate_list((count + 1) * sizeof *list);
    __propter_ghost(list, IS_COMMAND_LINE) = 1;
    for (int i = 0; i <= last; i++)
        if (i <= count)
            list[i] = i < count ? __propter_any_text() : 0;
    return list;
}

/* If the program only reads elements of the list, the other texts are made as it gets to them. The latest is at hand
 * without the list, so that a proof about a scan needs no fact about all elements. */
static char **unfinished, *latest;
static int argument_count, made;

void __propter_continue_arguments(char **list, int count, int last) {
    unfinished = list;
    argument_count = count;
    made = last + 1;
    if (last >= 0 && last < count)
        latest = list[last];
}

char *__propter_argument(char **list, long long index) {
    if (list != unfinished || index < 0 || index >= argument_count)
        return list == unfinished && index == argument_count ? 0 : list[index];
    if (index < made)
        return index == made - 1 ? latest : list[index];
    do
        list[made] = latest = __propter_any_text();
    while (made++ < index);
    return latest;
}
