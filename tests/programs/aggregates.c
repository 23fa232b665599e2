// expect: assert=holds
// -DALIASED: assert=violated
// -DUNSET: assert=violated
#include <assert.h>
#include <stddef.h>
#include <string.h>
extern unsigned __VERIFIER_nondet_uint(void);

struct point { short x; long y; };
struct path { struct point stops[3]; unsigned closed : 1; int bend : 3; char name[4]; };
union word { unsigned whole; unsigned char bytes[4]; };

static struct path route = {.stops[1] = {2, 3}, 4, 5, .bend = -2, "ab"};
static int table[100] = {[40] = 7, [60 ... 62] = 1};

static struct point mirrored(struct point p) {
  p.x = -p.x;
  return p;
}

int main(void) {
  unsigned i = __VERIFIER_nondet_uint() % 100, j = __VERIFIER_nondet_uint() % 100;
  struct path copy = route, cleared;
  assert(copy.stops[2].y == 5 && copy.bend == -2 && !copy.closed && copy.name[1] == 'b');
  assert(mirrored(copy.stops[1]).x == -2 && copy.stops[1].x == 2);
  assert(offsetof(struct point, y) == sizeof(long));
  union word word = {0x01020304};
  word.bytes[1] = 9;
  assert(word.whole == 0x01020904);
  assert(table[i] == (i == 40 ? 7 : i >= 60 && i <= 62));
  table[i] = 2;
  table[j] = 3;
#ifdef ALIASED
  assert(table[i] == 2); // ALIASED
#endif
  assert(table[i] == 2 || i == j);
#ifndef UNSET
  memset(&cleared, 0, sizeof cleared);
#endif
  assert(cleared.stops[i % 3].y == 0); // UNSET
}
