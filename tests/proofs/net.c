// A thousand workers take orders from a counter until the shop closes. With ONE_SIGNAL, closing wakes only one.
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int orders, closed;

static void *work(void *unused) {
  for (;;) {
    pthread_mutex_lock(&lock);
    while (orders == 0 && !closed)
      pthread_cond_wait(&changed, &lock);
    int has_order = orders > 0;
    if (has_order)
      orders--;
    pthread_mutex_unlock(&lock);
    if (!has_order)
      return unused;
  }
}

int main(void) {
  pthread_t workers[1000];
  for (int i = 0; i < 1000; i++)
    pthread_create(&workers[i], 0, work, 0);
  for (int i = 0; i < 3; i++) {
    pthread_mutex_lock(&lock);
    orders++;
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&lock);
  }
  pthread_mutex_lock(&lock);
  closed = 1;
#ifdef ONE_SIGNAL
  pthread_cond_signal(&changed);
#else
  pthread_cond_broadcast(&changed);
#endif
  pthread_mutex_unlock(&lock);
  for (int i = 0; i < 1000; i++)
    pthread_join(workers[i], 0);
  return 0;
}
