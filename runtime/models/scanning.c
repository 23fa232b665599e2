/* What the frontend needs for the scanf family, whose formats it reads itself. */

extern void *stdin;

void __propter_end_io(void *stream, int has_failed, int has_ended);

void *__propter_standard_input(void) { return stdin; }

/* It may meet an error or the end of the file after any number of items, and has met one if it gives -1. */
void __propter_end_scan(void *stream, int count) {
    int has_failed = __propter_any(0, 1);
    __propter_end_io(stream, has_failed, (1 - has_failed) & ((count < 0) | (int)__propter_any(0, 1)));
}

/* What scanf does for `%s`. */
void __propter_scan_word(char *word, int width) {
    int length = 0;
    do {
        int character = __propter_any(0, 255);
        int is_space = (character == ' ') | ((character >= 9) & (character <= 13));
        word[length++] = __propter_select(is_space, '!', character);
    } while (length < width && __propter_any(0, 1));
    word[length] = 0;
}
