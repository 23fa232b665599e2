/* Two workers look keys up in a cache. Its entry is guarded, but its counters are not, nor is the flag that stops them. */
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct {
  int key, hits, misses;
} cache;
static int is_stopping;

static void look_up(int key) {
  pthread_mutex_lock(&lock);
  int is_hit = cache.key == key;
  cache.key = key;
  pthread_mutex_unlock(&lock);
  if (is_hit)
    cache.hits++;
  else
    cache.misses++;
}

static void *worker(void *unused) {
  for (int key = 1; key <= 3 && !is_stopping; key++)
    look_up(key / 2);
  return NULL;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, NULL, worker, NULL);
  pthread_create(&second, NULL, worker, NULL);
  is_stopping = 1;
  pthread_join(first, NULL);
  pthread_join(second, NULL);
}
