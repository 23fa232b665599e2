// Creation and joins order accesses, but not those of a grandchild that nobody joins.
// expect: assert=holds race=holds deadlock=holds
// -DORPHAN: assert=violated
// -DUNJOINED: race=violated
#include <assert.h>
#include <pthread.h>

int stage;

void *advance(void *unused) {
  stage++; // UNJOINED
  return NULL;
}

void *delegate(void *unused) {
  pthread_t helper;
  pthread_create(&helper, NULL, advance, NULL);
#if !defined ORPHAN && !defined UNJOINED
  pthread_join(helper, NULL);
#endif
  return NULL;
}

int main(void) {
  pthread_t t;
  stage = 1;
  pthread_create(&t, NULL, delegate, NULL);
  pthread_join(t, NULL);
  pthread_create(&t, NULL, advance, NULL);
  pthread_join(t, NULL);
  assert(stage == 3); // ORPHAN UNJOINED
}
