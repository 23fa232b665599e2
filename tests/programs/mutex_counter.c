// expect: assert=holds race=holds deadlock=holds
// -DUNLOCKED: assert=violated
// -DRACY: race=violated
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int total;

static void *add(void *amount) {
#if defined UNLOCKED || defined RACY
  total += (long)amount; // RACY
#else
  pthread_mutex_lock(&lock);
  total += (long)amount;
  pthread_mutex_unlock(&lock);
#endif
  return NULL;
}

int main(void) {
  pthread_t workers[3];
  for (long i = 0; i < 3; i++)
    pthread_create(&workers[i], NULL, add, (void *)(i + 1));
  for (int i = 0; i < 3; i++)
    pthread_join(workers[i], NULL);
  assert(total == 6); // UNLOCKED
}
