/* Streams. Output changes nothing that the program can see. The frontend lowers the printf and scanf families. */

/* Only a race can tell that output reads memory. */
void __propter_read_string(const char *text) {
  if (__propter_checks_races())
    while (text && *text)
      text++;
}

int putchar(int character) { return __propter_any(0, 1) ? -1 : (unsigned char)character; }
int fputc(int character, void *stream) { return putchar(character); }
int putc(int character, void *stream) { return putchar(character); }
int fflush(void *stream) { return __propter_any(-1, 0); }
int getchar(void) { return __propter_any(-1, 255); }
void setbuf(void *stream, char *buffer) {}

__propter_size_t fwrite(const void *data, __propter_size_t size, __propter_size_t count, void *stream) {
  if (__propter_checks_races())
    for (__propter_size_t i = 0; i < size * count; i++)
      (void)((const volatile char *)data)[i];
  __propter_size_t written = __propter_any(0, -1UL / 2);
  return written < count ? written : count;
}
