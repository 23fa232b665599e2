// A local that is published is contended, although most runs get to it only after its end.
// expect: assert=holds --engine=explore
// -DWRITES: assert=violated --engine=explore
#include <assert.h>
#include <pthread.h>

int spare;
int *_Atomic current = &spare;

void *work(void *unused) {
  int budget = 10;
  current = &budget;
  assert(budget == 10); // WRITES
  return NULL;
}

int main(void) {
  pthread_t worker;
  pthread_create(&worker, NULL, work, NULL);
#ifdef WRITES
  *current = 0;
#else
  *current = 10;
#endif
  pthread_join(worker, NULL);
}
