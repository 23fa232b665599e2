// What a function receives through `...`, without a prototype, and in a `va_list`.
// expect: assert=holds
// -DREACHED: assert=violated
#include <assert.h>
#include <stdarg.h>

struct point { int x, y; };
static struct point cursor = {1, 2};

static int first_x(int count, ...) {
  va_list list;
  va_start(list, count);
  cursor.x = 0;
  struct point was = va_arg(list, struct point);
  va_end(list);
  return was.x;
}

static int halve(number, small) float number; char small; { return number / 2 + small; }

static int add_up(int count, va_list list) {
  int total = 0;
  while (count--)
    total += va_arg(list, int);
  return total;
}

static int add_twice(int count, ...) {
  va_list list, copy;
  va_start(list, count);
  va_copy(copy, list);
  return add_up(count, list) + add_up(count, copy);
}

int main(count, words) char **words; {
  assert(count > 0 && words[0]);
  assert(first_x(1, cursor) == 1 && add_twice(2, 3, 4) == 14);
  assert(halve(9.0, 257) == 5 && halve(9.0f, 1) == 5);
#ifdef REACHED
  assert(cursor.x == 1); // REACHED
#endif
}
