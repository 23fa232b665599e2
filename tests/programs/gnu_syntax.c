// What gcc takes and the parser alone does not.
// expect: assert=holds
// -DWRONG: assert=violated
#include <assert.h>
#include <math.h>
#include <stdarg.h>
#include <stdint.h>

struct __attribute__((packed)) wire { char tag; int32_t length; };
#pragma pack(push, 2)
struct pair { char a; int b; };
#pragma pack(pop)
struct counted { _Atomic(int32_t) count; };
static __thread int price$, größe = 2;
static unused = 3;
#ifdef __LP64__
unsigned __int128 wide;
#endif

sum(int count, ...) {
  va_list rest;
  va_start(rest, count);
  int total = 0;
  while (count--)
    total += va_arg(rest, int);
  va_end(rest);
  return total;
}

int main(void) {
  __label__ done;
  __auto_type size = sizeof(struct wire) + sizeof(struct pair);
  [[maybe_unused]] typeof(size) copy = ({ size; });
  switch (price$ ?: größe) {
  case 2:
    int first = 1;
    price$ += first;
    __attribute__((fallthrough));
  default:
    price$++;
  }
  assert(copy == 11 && price$ == 2 && sum(2, 3, 4) == 7);
  assert(__builtin_types_compatible_p(int32_t, int) && _Generic('a', int: 1, default: 0));
#ifdef WRONG
  assert(__alignof__(struct wire) == 4); // WRONG
#endif
done:
}
