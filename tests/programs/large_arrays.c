// The interpreter keeps a large array in pages. Values of any width may lie across their borders.
// expect: assert=holds --engine=explore
// -DSPOILT: assert=violated --engine=explore
#include <assert.h>
#include <stdlib.h>

struct __attribute__((packed)) record {
  char tag;
  long long number;
};

int main(void) {
  enum { COUNT = 240 };
  struct record *records = calloc(COUNT, sizeof *records);
  unsigned char *bytes = (unsigned char *)records;
  for (int i = COUNT - 1; i >= 0; i--)
    records[i].number = 0x0101010101010101;
  for (int i = 0; i < COUNT; i++)
    bytes[9 * i + 8] = 0;
#ifdef SPOILT
  bytes[2048] = 2;
#endif
  for (int i = 0; i < COUNT; i++)
    assert(records[i].tag == 0 && records[i].number == 0x01010101010101); // SPOILT
  free(records);
}
