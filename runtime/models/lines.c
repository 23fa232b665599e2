/* getline and getdelim, which read any characters into a block that grows. */

typedef __propter_size_t size_t;

enum { EINVAL = 22, LONGEST_LINE = 2147483645 };

void *realloc(void *block, size_t size), *__propter_open_stream(void *stream);
void __propter_begin_io(void *stream), __propter_end_io(void *stream, int has_failed, int has_ended);
void __propter_hook_note_input(const void *text), __propter_note_detail(int number);
int __propter_fail(int error);

static long read_up_to(char **line, size_t *room, char delimiter, void *stream) {
    if (!line || !room)
        return __propter_fail(EINVAL);
    long length = __propter_any(0, LONGEST_LINE);
    __propter_begin_io(__propter_open_stream(stream));
    /* glibc makes the first block even if there is nothing to read. */
    int grows = !*line || *room <= (size_t)length;
    __propter_note_detail(grows);
    if (grows) {
        size_t size = __propter_any(1, 2147483647);
        *room = size = __propter_select(size > (size_t)length, size, length + 1);
        *line = realloc(*line, size);
    }
    char *text = *line, character = ~delimiter;
    for (long i = 0; i < length; i++) {
        character = __propter_any(-128, 127);
        text[i] = character = __propter_select((character == delimiter) & (i + 1 < length), ~delimiter, character);
    }
    int is_short = character != delimiter, has_failed = is_short & __propter_any(0, 1);
    if (length)
        text[length] = 0, __propter_hook_note_input(text);
    __propter_end_io(stream, has_failed, is_short & !has_failed);
    return length ? length : -1;
}

long getline(char **line, size_t *room, void *stream) { return read_up_to(line, room, '\n', stream); }
long getdelim(char **line, size_t *room, int delimiter, void *stream) { return read_up_to(line, room, delimiter, stream); }
long __getdelim(char **line, size_t *room, int delimiter, void *stream) { return read_up_to(line, room, delimiter, stream); }
