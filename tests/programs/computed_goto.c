// A threaded interpreter, and members that are aligned or atomic pointers.
// expect: assert=holds
// -DWRONG_TABLE: assert=violated
// -DNO_LABEL: assert=unknown
#include <assert.h>
#include <stdalign.h>
#include <stddef.h>
extern int __VERIFIER_nondet_int(void);

typedef struct node node;
struct node {
  char tag;
  alignas(64) _Atomic(node *) next;
  _Alignas(short) char small;
  struct { char inner; } _Alignas(8) nested;
  __typeof__(node *) plain;
};
_Static_assert(offsetof(node, next) == 64 && alignof(node) == 64 && offsetof(node, nested) % 8 == 0, "");
_Static_assert(sizeof(_Atomic(node *)) == sizeof(void *) && sizeof ((node *)0)->nested == 1, "");

int main(void) {
#ifdef WRONG_TABLE
  static void *const steps[] = {&&doubles, &&adds, &&ends};
#else
  static void *const steps[] = {&&adds, &&doubles, &&ends};
#endif
  node first = {.next = &first};
  int value = __VERIFIER_nondet_int() & 3, start = value;
#ifdef NO_LABEL
  goto *(void *)&first; // NO_LABEL
#endif
  goto *steps[0];
adds:
  value++;
  goto *(first.next == &first ? steps[1] : &&ends);
doubles:
  value *= 2;
  goto *steps[2];
ends:
  assert(value == 2 * start + 2); // WRONG_TABLE
}
