// An object whose offsets would reach into the next one is not modelled.
// expect: assert=holds
// -DHUGE: assert=unknown
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>

int main(void) {
#ifdef HUGE
  size_t size = SIZE_MAX > UINT32_MAX ? 1ULL << 41 : 1 << 21;
#else
  size_t size = 1 << 16;
#endif
  char *table = malloc(size);                   // HUGE
  uintptr_t last = (uintptr_t)&table[size - 1]; // HUGE
  *(char *)last = 1;                            // HUGE
  assert(table[size - 1] == 1);
}
