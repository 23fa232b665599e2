/* Reading and writing streams. Output changes nothing that the program can see, input gives any bytes, and both may
 * fail or be short. */

typedef __propter_size_t size_t;

extern void *stdin, *stderr;

void __propter_read_string(const char *text);
void __propter_hook_note_input(const void *text);
void *__propter_open_stream(void *stream);
void __propter_begin_io(void *stream);
void __propter_end_io(void *stream, int has_failed, int has_ended);
void __propter_read_bytes(const void *data, size_t size);

size_t __propter_up_to(size_t most) {
    size_t count = __propter_any(0, -1UL / 2);
    return count < most ? count : most;
}

void __propter_write_any_bytes(char *data, size_t size) {
    for (size_t i = 0; i < size; i++)
        data[i] = __propter_any(-128, 127);
}

/* Ends the output, and gives `result` if it has not failed. */
static int end_output(void *stream, int result) {
    int has_failed = __propter_any(0, 1);
    __propter_end_io(stream, has_failed, 0);
    return __propter_select(has_failed, -1, result);
}

/* Input that is short has either failed or come to the end of the file. Tells whether it has failed. */
static int end_input(void *stream, int is_short) {
    int has_failed = is_short & __propter_any(0, 1);
    __propter_end_io(stream, has_failed, is_short & !has_failed);
    return has_failed;
}

int putchar(int character) {
    __propter_begin_io(0);
    return end_output(0, (unsigned char)character);
}

int fputc(int character, void *stream) {
    __propter_begin_io(__propter_open_stream(stream));
    return end_output(stream, (unsigned char)character);
}

int putc(int character, void *stream) { return fputc(character, stream); }

/* The frontend calls these three with no text in place of a literal. */

int __propter_puts(const char *text) {
    __propter_begin_io(0);
    if (text)
        __propter_read_string(text);
    return end_output(0, __propter_guess("how many characters are printed", 1, 2147483647));
}

int __propter_fputs(const char *text, void *stream) {
    __propter_begin_io(__propter_open_stream(stream));
    if (text)
        __propter_read_string(text);
    return end_output(stream, 1);
}

void __propter_perror(const char *text) { __propter_fputs(text, stderr); }

static const char *not_null(const char *text) {
    if (__propter_checks_memory() && !text)
        __propter_invalid_access();
    return text;
}

int puts(const char *text) { return __propter_puts(not_null(text)); }
int fputs(const char *text, void *stream) { return __propter_fputs(not_null(text), stream); }
void perror(const char *text) { __propter_perror(text); }

size_t fwrite(const void *data, size_t size, size_t count, void *stream) {
    __propter_begin_io(__propter_open_stream(stream));
    __propter_read_bytes(data, size * count);
    size_t wanted = size ? count : 0, written = __propter_up_to(wanted);
    __propter_end_io(stream, written < wanted, 0);
    return written;
}

int fgetc(void *stream) {
    __propter_begin_io(__propter_open_stream(stream));
    int character = __propter_any(-1, 255);
    end_input(stream, character < 0);
    return character;
}

int getc(void *stream) { return fgetc(stream); }
int getchar(void) { return fgetc(stdin); }

/* The last item may be written in part, and is then not counted. */
size_t fread(void *data, size_t size, size_t count, void *stream) {
    __propter_begin_io(__propter_open_stream(stream));
    size_t bytes = __propter_up_to(size * count);
    __propter_write_any_bytes(data, bytes);
    end_input(stream, bytes < size * count);
    return size ? bytes / size : 0;
}

char *fgets(char *line, int size, void *stream) {
    __propter_replay_result();
    __propter_begin_io(__propter_open_stream(stream));
    int length = 0, character = 0;
    while (length < size - 1 && character != '\n' && (character = __propter_any(-1, 255)) != -1)
        line[length++] = character;
    /* A stream that does not block gives the part of a line that it has, despite the error. */
    int is_lost = end_input(stream, character < 0) & __propter_any(0, 1);
    if (is_lost || (length == 0 && size != 1))
        return 0;
    line[length] = 0;
    __propter_hook_note_input(line);
    return line;
}
