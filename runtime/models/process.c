/* The end of the program, errno, and small functions of stdlib.h. */

void exit(int status) { __propter_end_program(); }
void _exit(int status) { __propter_end_program(); }
void _Exit(int status) { __propter_end_program(); }
void quick_exit(int status) { __propter_end_program(); }
void abort(void) { __propter_end_program(); }

static _Thread_local int error_number;
int *__errno_location(void) { return &error_number; }

int rand(void) { return __propter_any(0, 2147483647); }
long random(void) { return __propter_any(0, 2147483647); }
void srand(unsigned seed) {}
void srandom(unsigned seed) {}

int rand_r(unsigned *seed) {
  *seed = __propter_any(0, 4294967295);
  return rand();
}

int abs(int value) {
  if (value == -2147483647 - 1)
    __propter_overflow();
  return value < 0 ? -value : value;
}

long long llabs(long long value) {
  if (value == -9223372036854775807 - 1)
    __propter_overflow();
  return value < 0 ? -value : value;
}

long labs(long value) { return sizeof value == sizeof(int) ? abs(value) : llabs(value); }

int ffs(int value) {
  for (int bit = 0; bit < 32; bit++)
    if ((unsigned)value >> bit & 1)
      return bit + 1;
  return 0;
}
