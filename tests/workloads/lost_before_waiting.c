// Workers wait for a start that never comes. What they hold meanwhile is not lost.
// expect: memory
// -DDROPS_IT: memory
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

static sem_t start;

static void *work(void *unused) {
  char *buffer = malloc(64);
#ifdef DROPS_IT
  buffer = 0;
#endif
  sem_wait(&start);
  free(buffer);
  return unused;
}

int main(void) {
  static pthread_t workers[5000];
  sem_init(&start, 0, 0);
  for (int i = 0; i < 5000; i++)
    pthread_create(&workers[i], 0, work, 0);
  return 0;
}
