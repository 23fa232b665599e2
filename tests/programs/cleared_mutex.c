// A recursive mutex whose bytes are cleared is a default one, which its holder cannot lock again.
// expect: deadlock=holds
// -DCLEARED: deadlock=violated
#define _GNU_SOURCE
#include <pthread.h>
#include <string.h>

pthread_mutex_t lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

int main(void) {
#ifdef CLEARED
  memset(&lock, 0, sizeof lock);
#endif
  pthread_mutex_lock(&lock);
  pthread_mutex_lock(&lock); // CLEARED
}
