// A call with another type than the function has is followed only if it passes its values in the same way.
// expect: assert=holds
// -DREACHED: assert=violated
// -DVARIADIC: assert=unknown
// -DRECORD: assert=unknown
#include <assert.h>
#include <stdarg.h>
extern int __VERIFIER_nondet_int(void);

struct box { int content; };
static int narrow(unsigned char byte, int unused) { return byte; }
static int unbox(struct box box) { return box.content; }

static int second(int first, ...) {
  va_list list;
  va_start(list, first);
  return va_arg(list, int);
}

int main(void) {
  void *functions[] = {narrow, second, unbox};
  int (*call)(int, int) = functions[0];
#if defined VARIADIC
  call = __VERIFIER_nondet_int() ? call : functions[1];
#elif defined RECORD
  call = functions[2];
#endif
  int result = call(257, 2); // VARIADIC RECORD
  assert(result == 1);
#ifdef REACHED
  assert(result == 0); // REACHED
#endif
}
