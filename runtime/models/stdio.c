/* Streams. Output changes nothing that the program can see. The frontend lowers the printf and scanf families. */

/* Only the first byte is read. */
void __propter_print_string(const char *text) {
  if (text)
    (void)*text;
}

int putchar(int character) { return __propter_any(0, 1) ? -1 : (unsigned char)character; }
int fputc(int character, void *stream) { return putchar(character); }
int putc(int character, void *stream) { return putchar(character); }
int fflush(void *stream) { return __propter_any(-1, 0); }
int getchar(void) { return __propter_any(-1, 255); }
void setbuf(void *stream, char *buffer) {}

__propter_size_t fwrite(const void *data, __propter_size_t size, __propter_size_t count, void *stream) {
  return __propter_any(0, 1) ? 0 : count;
}
