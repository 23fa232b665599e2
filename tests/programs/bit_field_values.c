// Bit-fields in long runs, and arithmetic in their own widths.
// expect: assert=holds overflow=holds
// -DREACHED: assert=violated
#include <assert.h>

struct __attribute__((packed)) record { unsigned low : 3; unsigned long long across : 64; int tail : 20; };
static struct record fixed = {5, 0x8123456789abcdefULL, -3};
static struct { unsigned long long sequence : 40; long long delta : 36; unsigned count : 31; } head = {0xffffffffff, -1};

int main(void) {
  struct record copy = {1, fixed.across + 1, fixed.tail};
  assert(fixed.low == 5 && fixed.across == 0x8123456789abcdefULL && fixed.tail == -3);
  copy.low = 15;
  assert(copy.low == 7 && copy.across == 0x8123456789abcdf0ULL && copy.tail == -3);
  assert(head.sequence + 1 == 0 && head.sequence + 1LL == 0x10000000000 && head.sequence << 8 == 0xffffffff00);
  assert(~head.sequence == 0 && -head.sequence == 1 && head.sequence == -1 && head.sequence == head.delta);
  assert(head.delta < 1U && head.sequence * head.sequence == 1);
  head.count = -1;
  head.count++;
  assert(head.count == 0);
#ifdef REACHED
  assert(copy.tail == 0); // REACHED
#endif
}
