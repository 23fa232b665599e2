/* A web shop and the box office sell the same seats. It has the bug that docs/tutorial.md finds. */
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int seats = 1;

static void *web_shop(void *unused) {
  pthread_mutex_lock(&lock);
  int is_available = seats > 0;
  pthread_mutex_unlock(&lock);
  pthread_mutex_lock(&lock);
  if (is_available)
    seats--;
  assert(seats >= 0);
  pthread_mutex_unlock(&lock);
  return unused;
}

int main(void) {
  pthread_t shop;
  pthread_create(&shop, NULL, web_shop, NULL);
  pthread_mutex_lock(&lock);
  if (seats > 0)
    seats--;
  pthread_mutex_unlock(&lock);
  return pthread_join(shop, NULL);
}
