// expect: assert=holds
// -DSHORT: assert=violated
// Older versions of glibc clear an `fd_set` like this.
#include <assert.h>

#ifdef SHORT
enum { CLEARED = 3 };
#else
enum { CLEARED = 4 };
#endif

int words[5] = {1, 2, 3, 4, 5};

int main(void) {
  unsigned long left;
  int *end;
  __asm__ volatile("cld; rep; stosl" : "=c"(left), "=D"(end) : "a"(0), "0"((unsigned long)CLEARED), "1"(&words[0]) : "memory");
  assert(left == 0 && end == words + CLEARED && words[0] == 0 && words[4] == 5);
  assert(words[3] == 0); // SHORT
}
