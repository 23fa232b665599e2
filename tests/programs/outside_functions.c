// A function pointer from outside the program may lead anywhere, so the call does not just end the run.
// expect: assert=holds
// -DOUTSIDE: assert=unknown
#include <assert.h>

extern void (*on_start)(void);
int is_ready;

void prepare(void) { is_ready = 1; }

int main(void) {
#ifndef OUTSIDE
  on_start = prepare;
#endif
  on_start(); // OUTSIDE
  assert(is_ready);
}
