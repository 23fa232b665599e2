// variants: exit _exit _Exit quick_exit ABORT RETURN
#include "notes.h"
#include <stdlib.h>

static void first(void) { EXACT(1); }
static void second(void) { EXACT(2); }
__attribute__((destructor)) static void last(void) { EXACT(3); }

int main(void) {
  EXACT(atexit(first)), EXACT(atexit(second));
#if defined VARIANT_ABORT
  abort();
#elif !defined VARIANT_RETURN
  VARIANT(0);
#endif
  EXACT(4);
}
