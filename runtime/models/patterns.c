/* Regular expressions. Whether and where one matches is a guess. `table.txt` has `regcomp` and `regfree`. */

void __propter_read_string(const char *text), __propter_read_bytes(const void *data, __propter_size_t size);

int regexec(const void *pattern, const char *text, __propter_size_t count, int *offsets, int flags) {
    __propter_read_bytes(pattern, sizeof(void *));
    __propter_read_string(text);
    for (__propter_size_t i = 0; offsets && i < 2 * count; i++)
        offsets[i] = __propter_guess("what `regexec` finds", -2147483647 - 1, 2147483647);
    return __propter_guess("what `regexec` finds", 0, 1);
}
