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
