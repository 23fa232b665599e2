#include "notes.h"
#include <setjmp.h>

static jmp_buf plain;
static sigjmp_buf with_mask;

static void leave(int way, int value) {
  if (way == 0)
    longjmp(plain, value);
  if (way == 1)
    _longjmp(plain, value);
  siglongjmp(with_mask, value);
}

int main(void) {
  for (volatile int way = 0; way < 3; way++) {
    int given = way < 2 ? setjmp(plain) : sigsetjmp(with_mask, 1);
    EXACT(given);
    if (!given)
      leave(way, -way);
  }
}
