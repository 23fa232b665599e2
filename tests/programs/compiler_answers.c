// What gcc says about types and expressions, and which operands it evaluates.
// expect: assert=holds
// -DREACHED: assert=violated
#include <assert.h>

#define NEXT() ({ calls++; calls; })
enum colour { RED };
enum shape { ROUND };
enum mixed { LARGE = 0x80000000, NEGATIVE = -1 };
typedef struct { int inner; } named;
struct holder { named; char only; };
struct node { char small; };
static char buffer[10];

int main(void) {
  int calls = 0, length = 3, rows[2][length], (*row)[length] = rows;
  assert(NEXT() + NEXT() == 3);
  __asm__ volatile("" : : "r"(calls++), "m"(buffer[calls++]));
  assert(calls == 4);
  assert(sizeof *row++ == 3 * sizeof(int) && row == rows + 1 && sizeof *(char (*)[length + 1])buffer == 4);

  volatile int *device = 0;
  assert(_Generic(device, int *: 0, volatile int *: 1) && !__builtin_types_compatible_p(enum colour, enum shape));
  assert(sizeof LARGE == 8 && sizeof(struct holder) == 1 && sizeof 1.0L > 8 && sizeof u"😀" == 6);
  assert(sizeof __builtin_choose_expr(1, buffer, 0) == 10 && __builtin_object_size(buffer, 0) == 10);
  assert(__builtin_constant_p(2 + 3) && !__builtin_constant_p(&buffer) && !__builtin_constant_p((calls++, 1)));

  struct { unsigned few : 3; } bits;
  assert(_Generic(bits.few, unsigned: 0, default: 1) && -9223372036854775808 < 0);
  assert(sizeof *(1 ? (void *)(calls * 0L) : &calls) == 1 && sizeof *(1 ? (void *)(3 * 0L) : &calls) == sizeof(int));
  assert(_Generic(1 ? buffer : (const char *)buffer, const char *: 1, char *: 0) && __func__ == __func__);

  struct node;
  struct list { struct node *head; } list;
  struct node { int large; };
  assert(sizeof *list.head == sizeof(int));

  void *here = &&start, *there = &&end, *again = &&start;
start:
  assert(here && here != there && here == again);
end:
#ifdef REACHED
  assert(calls == 0); // REACHED
#endif
  return 0;
}
