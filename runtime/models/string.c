/* string.h, a byte at a time. */

typedef __propter_size_t size_t;
typedef unsigned char byte;

void *malloc(size_t size);

void __propter_copy(byte *target, const byte *source, size_t size) {
  for (size_t i = 0; i < size; i++)
    target[i] = source[i];
}

void *memcpy(void *target, const void *source, size_t size) {
  __propter_copy(target, source, size);
  return target;
}

void *memmove(void *target, const void *source, size_t size) {
  if (target <= source)
    __propter_copy(target, source, size);
  else
    while (size-- > 0)
      ((byte *)target)[size] = ((const byte *)source)[size];
  return target;
}

void *memset(void *target, int value, size_t size) {
  for (size_t i = 0; i < size; i++)
    ((byte *)target)[i] = value;
  return target;
}

int memcmp(const byte *a, const byte *b, size_t size) {
  for (size_t i = 0; i < size; i++)
    if (a[i] != b[i])
      return a[i] - b[i];
  return 0;
}

size_t strlen(const char *text) {
  size_t length = 0;
  while (text[length])
    length++;
  return length;
}

char *strcpy(char *target, const char *source) {
  for (size_t i = 0; (target[i] = source[i]); i++) {
  }
  return target;
}

char *strncpy(char *target, const char *source, size_t size) {
  char last = 1;
  for (size_t i = 0; i < size; i++)
    target[i] = last = last ? source[i] : 0;
  return target;
}

char *strcat(char *target, const char *source) {
  strcpy(target + strlen(target), source);
  return target;
}

int strncmp(const char *a, const char *b, size_t size) {
  for (size_t i = 0; i < size; i++) {
    byte x = a[i], y = b[i];
    if (x != y || !x)
      return x - y;
  }
  return 0;
}

int strcmp(const char *a, const char *b) { return strncmp(a, b, -1); }

char *strchr(const char *text, int wanted) {
  for (; *text != (char)wanted; text++)
    if (!*text)
      return 0;
  return (char *)text;
}

char *strdup(const char *text) { return strcpy(malloc(strlen(text) + 1), text); }

char *strerror(int error) { return "error"; }
