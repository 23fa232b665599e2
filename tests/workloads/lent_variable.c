// A worker lends a variable through a shared pointer, and takes the pointer back.
// expect: memory
// -DON_ITS_STACK: memory
#include <pthread.h>

static int fallback, own_static, *_Atomic lent = &fallback;

static void lend(void) {
#ifdef ON_ITS_STACK
  int own = 0;
  lent = &own;
#else
  lent = &own_static;
#endif
  lent = &fallback;
}

static void *work(void *unused) {
  lend();
  return unused;
}

int main(void) {
  pthread_t worker;
  pthread_create(&worker, 0, work, 0);
  *lent = 1;
  return 0;
}
