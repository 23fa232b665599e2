// The only thread ends before any search has a choice to make.
// expect: assert=holds deadlock=holds --engine=explore
// -DFAILS: assert=violated --engine=explore
#include <assert.h>
#include <pthread.h>

int main(void) {
#ifdef FAILS
  assert(0); // FAILS
#endif
  pthread_exit(0);
}
