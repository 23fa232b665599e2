// A handler leaves by siglongjmp, which unblocks its signal again only if sigsetjmp has saved the mask.
// expect: assert=holds --engine=explore
// -DUNSAVED: assert=holds --engine=explore
// -DUNCAUGHT: assert=violated --engine=explore
#include <assert.h>
#include <setjmp.h>
#include <signal.h>
#include <stddef.h>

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
  sigset_t blocked;
  sigprocmask(SIG_BLOCK, NULL, &blocked);
#ifdef UNCAUGHT
  assert(caught == 0); // UNCAUGHT
#endif
  assert(sigismember(&blocked, SIGUSR1) == !SAVES_MASK);
}
