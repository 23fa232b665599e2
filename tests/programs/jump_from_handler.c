// A handler leaves by siglongjmp, which unblocks its signal again only if sigsetjmp has saved the mask.
// The twins take turns in the data models.
// expect: assert=holds
// -DUNSAVED: assert=violated
#include <assert.h>
#include <setjmp.h>
#include <signal.h>

#ifdef UNSAVED
enum { SAVES_MASK = 0 };
#else
enum { SAVES_MASK = 1 };
#endif

static sigjmp_buf place;
static volatile int caught;

static void handler(int number) {
  caught++;
  siglongjmp(place, 1);
}

int main(void) {
  signal(SIGUSR1, handler);
  if (!sigsetjmp(place, SAVES_MASK))
    raise(SIGUSR1);
  if (!sigsetjmp(place, SAVES_MASK))
    raise(SIGUSR1);
  assert(caught == 2); // UNSAVED
}
