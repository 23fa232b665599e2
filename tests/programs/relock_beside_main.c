// A thread that waits for itself is deadlocked, although `main` goes on to end the program.
// expect: deadlock=holds
// -DRELOCKS: deadlock=violated
#include <pthread.h>

pthread_mutex_t locks[2];

void *work(void *unused) {
  pthread_mutex_lock(&locks[0]);
#ifdef RELOCKS
  pthread_mutex_lock(&locks[0]); // RELOCKS
#endif
  pthread_mutex_lock(&locks[1]);
  return NULL;
}

int main(void) {
  pthread_t worker;
  pthread_create(&worker, NULL, work, NULL);
}
