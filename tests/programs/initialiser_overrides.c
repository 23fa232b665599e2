// A later initialiser replaces an earlier one for the same part, and a range evaluates its value once.
// expect: assert=holds
// -DREACHED: assert=violated
#include <assert.h>

union word { int whole; char low; };
struct entry { char name[6]; int pair[2]; union word word; };
#define ENTRY {.name = "first", .pair = {1, 2}, .word.whole = -1, .name = "x", {3}, .word.low = 4}
static struct entry fixed = ENTRY;

static int is_replaced(const struct entry *entry) {
  return entry->name[2] == 0 && entry->pair[0] == 3 && entry->pair[1] == 0 && entry->word.whole == 4;
}

int main(void) {
  struct entry local = ENTRY;
  int calls = 0, same[3] = {[0 ... 2] = ++calls}, excess[2] = {1, 2, 3, [0] = 5};
  assert(is_replaced(&fixed) && is_replaced(&local) && calls == 1 && same[2] == 1 && excess[0] == 5);
#ifdef REACHED
  assert(calls == 0); // REACHED
#endif
}
