// A block that a global still points to is not lost.
// expect: memory=holds
// -DUNLOCKED: memory=violated
#include <pthread.h>
#include <stdlib.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
char *cache;

void *fill(void *unused) {
  pthread_mutex_lock(&lock);
  if (!cache) {
#ifdef UNLOCKED
    pthread_mutex_unlock(&lock);
    pthread_mutex_lock(&lock);
#endif
    cache = malloc(8); // UNLOCKED
  }
  pthread_mutex_unlock(&lock); // UNLOCKED
  return NULL;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, NULL, fill, NULL);
  pthread_create(&second, NULL, fill, NULL);
  pthread_join(first, NULL);
  pthread_join(second, NULL);
}
