// A long start with one thread hides nothing that comes after it.
// expect: assert=holds race=holds memory=holds --engine=explore
// -DUNLOCKED: race=violated --engine=explore
// -DSHORT_FILL: assert=violated --engine=explore
#include <assert.h>
#include <pthread.h>
#include <string.h>

static char buffer[65536];
static unsigned long long mixed = 1;
static int hits;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *work(void *unused) {
#ifndef UNLOCKED
  pthread_mutex_lock(&lock);
#endif
  hits += buffer[sizeof buffer - 1]; // UNLOCKED
#ifndef UNLOCKED
  pthread_mutex_unlock(&lock);
#endif
  return 0;
}

int main(void) {
#ifdef SHORT_FILL
  memset(buffer, 1, sizeof buffer - 1);
#else
  memset(buffer, 1, sizeof buffer);
#endif
  for (int i = 0; i < 20000; i++) {
    mixed ^= mixed << 13;
    mixed ^= mixed >> 7;
    mixed ^= mixed << 17;
  }
  pthread_t a, b;
  pthread_create(&a, 0, work, 0);
  pthread_create(&b, 0, work, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(hits == 2 && mixed == 17167461176702374218ull); // SHORT_FILL
}
