/* Streams and descriptors. Output changes nothing that the program can see, and input gives any bytes. */

typedef __propter_size_t size_t;

void __propter_read_string(const char *text);

static size_t up_to(size_t most) {
    size_t count = __propter_any(0, -1UL / 2);
    return count < most ? count : most;
}

static void read_bytes(const volatile char *data, size_t size) {
    if (__propter_checks_races() || __propter_checks_memory())
        for (size_t i = 0; i < size; i++)
            (void)data[i];
}

static void write_any_bytes(char *data, size_t size) {
    for (size_t i = 0; i < size; i++)
        data[i] = __propter_any(-128, 127);
}

void *fopen(const char *path, const char *mode) {
    static long stream[64];
    __propter_read_string(path);
    return __propter_any(0, 1) ? stream : 0;
}

int fclose(void *stream) { return __propter_any(-1, 0); }
int fflush(void *stream) { return __propter_any(-1, 0); }
int feof(void *stream) { return __propter_any(0, 1); }
int ferror(void *stream) { return __propter_any(0, 1); }
void setbuf(void *stream, char *buffer) {}
int setvbuf(void *stream, char *buffer, int mode, size_t size) { return 0; }

int putchar(int character) { return __propter_any(0, 1) ? -1 : (unsigned char)character; }
int fputc(int character, void *stream) { return putchar(character); }
int putc(int character, void *stream) { return putchar(character); }

size_t fwrite(const void *data, size_t size, size_t count, void *stream) {
    read_bytes(data, size * count);
    return up_to(count);
}

long write(int descriptor, const void *data, size_t size) {
    read_bytes(data, size);
    return __propter_any(0, 1) ? (long)up_to(size) : -1;
}

int getchar(void) { return __propter_any(-1, 255); }
int fgetc(void *stream) { return getchar(); }
int getc(void *stream) { return getchar(); }

size_t fread(void *data, size_t size, size_t count, void *stream) {
    count = up_to(count);
    write_any_bytes(data, size * count);
    return count;
}

long read(int descriptor, void *data, size_t size) { return __propter_any(0, 1) ? (long)fread(data, 1, size, 0) : -1; }

char *fgets(char *line, int size, void *stream) {
    int length = 0;
    for (int character = 0; length < size - 1 && character != '\n' && (character = getchar()) != -1;)
        line[length++] = character;
    if (length == 0)
        return 0;
    line[length] = 0;
    return line;
}

/* What scanf does for `%s`. */
void __propter_scan_word(char *word, int width) {
    int length = 0;
    do
        word[length++] = __propter_any(33, 255);
    while (length < width && __propter_any(0, 1));
    word[length] = 0;
}
