// The total is the sum of all threads' rounds, which no lemma about a few of them can say.
// expect: assert=holds overflow=holds
// -DLOSSY: assert=violated
#include <assert.h>
#include <pthread.h>

#ifdef LOSSY
enum { THREADS = 3, ROUNDS = 2 };
#else
enum { THREADS = 16, ROUNDS = 50000 };
#endif

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
int total;

void *count(void *unused) {
  for (int round = 0; round < ROUNDS; round++) {
    pthread_mutex_lock(&mutex);
    int seen = total;
#ifdef LOSSY
    pthread_mutex_unlock(&mutex);
    pthread_mutex_lock(&mutex);
#endif
    total = seen + 1;
    pthread_mutex_unlock(&mutex);
  }
  return unused;
}

int main(void) {
  pthread_t threads[THREADS];
  for (int at = 0; at < THREADS; at++) pthread_create(&threads[at], NULL, count, NULL);
  for (int at = 0; at < THREADS; at++) pthread_join(threads[at], NULL);
  assert(total == THREADS * ROUNDS); // LOSSY
}
