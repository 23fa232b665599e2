/* string.h, a byte at a time wherever another thread could tell. */

typedef __propter_size_t size_t;
typedef unsigned char byte;

void *malloc(size_t size);

void __propter_overwrite(const void *start, size_t size);

void __propter_copy(byte *target, const byte *source, size_t size) {
  if (__propter_copy_at_once(target, source, size))
    return;
  for (size_t i = 0; i < size; i++)
    target[i] = source[i];
}

void *memcpy(void *target, const void *source, size_t size) {
  if (__propter_checks_misuse())
    __propter_overwrite(target, size);
  __propter_copy(target, source, size);
  return target;
}

void *memmove(void *target, const void *source, size_t size) {
  if (__propter_checks_misuse())
    __propter_overwrite(target, size);
  if (target <= source)
    __propter_copy(target, source, size);
  else
    while (size-- > 0)
      ((byte *)target)[size] = ((const byte *)source)[size];
  return target;
}

void *memset(void *target, int value, size_t size) {
  if (__propter_checks_misuse())
    __propter_overwrite(target, size);
  if (__propter_fill_at_once(target, value, size))
    return target;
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

void *memchr(const byte *bytes, int wanted, size_t size) {
    for (size_t i = 0; i < size; i++)
        if (bytes[i] == (byte)wanted)
            return (void *)(bytes + i);
    return 0;
}

void bzero(void *target, size_t size) { memset(target, 0, size); }

size_t strnlen(const char *text, size_t most) {
    size_t length = 0;
    while (length < most && text[length])
        length++;
    return length;
}

char *strncat(char *target, const char *source, size_t most) {
    size_t start = strlen(target), length = strnlen(source, most);
    memcpy(target + start, source, length);
    target[start + length] = 0;
    return target;
}

char *strndup(const char *text, size_t most) {
    char *copy = malloc(strnlen(text, most) + 1);
    *copy = 0;
    return strncat(copy, text, most);
}

char *stpcpy(char *target, const char *source) { return strcpy(target, source) + strlen(source); }

static int folded(byte character) { return character >= 'A' && character <= 'Z' ? character + 32 : character; }

int strncasecmp(const char *a, const char *b, size_t size) {
    for (size_t i = 0; i < size; i++) {
        int x = folded(a[i]), y = folded(b[i]);
        if (x != y || !x)
            return x - y;
    }
    return 0;
}

int strcasecmp(const char *a, const char *b) { return strncasecmp(a, b, -1); }

char *strrchr(const char *text, int wanted) {
    const char *last = 0;
    do
        if (*text == (char)wanted)
            last = text;
    while (*text++);
    return (char *)last;
}

char *strstr(const char *text, const char *wanted) {
    for (size_t length = strlen(wanted); strncmp(text, wanted, length); text++)
        if (!*text)
            return 0;
    return (char *)text;
}

static size_t span(const char *text, const char *set, int is_inside) {
    size_t length = 0;
    while (text[length] && (strchr(set, text[length]) != 0) == is_inside)
        length++;
    return length;
}

size_t strspn(const char *text, const char *set) { return span(text, set, 1); }
size_t strcspn(const char *text, const char *set) { return span(text, set, 0); }

char *strpbrk(const char *text, const char *set) {
    text += span(text, set, 0);
    return *text ? (char *)text : 0;
}

char *strtok_r(char *text, const char *separators, char **rest) {
    text = text ? text : *rest;
    text += span(text, separators, 1);
    char *end = text + span(text, separators, 0);
    *rest = *end ? end + 1 : end;
    if (*end)
        *end = 0;
    return end == text ? 0 : text;
}

/* Two threads race on its state, as they do in the real library. */
char *strtok(char *text, const char *separators) {
    static char *strtok_state;
    return strtok_r(text, separators, &strtok_state);
}
