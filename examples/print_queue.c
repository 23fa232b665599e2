/* Two clients hand pages to a printer, with a mutex and condition variables. The tray holds three pages.
 * With -DRETRIES, the printer may put a page back, and then nothing makes it finish. */
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_pages = PTHREAD_COND_INITIALIZER, has_room = PTHREAD_COND_INITIALIZER;
static int pages, closed;

static void *client(void *unused) {
  (void)unused;
  for (int left = rand(); left > 0; left--) {
    pthread_mutex_lock(&lock);
    while (pages >= 3)
      pthread_cond_wait(&has_room, &lock);
    pages++;
    pthread_cond_signal(&has_pages);
    pthread_mutex_unlock(&lock);
  }
  return NULL;
}

static void *printer(void *unused) {
  (void)unused;
  pthread_mutex_lock(&lock);
  while (pages > 0 || !closed) {
    if (pages <= 0) {
      pthread_cond_wait(&has_pages, &lock);
      continue;
    }
    pages--;
#ifdef RETRIES
    pages += rand() % 2;
#endif
    pthread_cond_broadcast(&has_room);
  }
  pthread_mutex_unlock(&lock);
  return NULL;
}

int main(void) {
  pthread_t clients[2], worker;
  pthread_create(&worker, NULL, printer, NULL);
  for (int i = 0; i < 2; i++)
    pthread_create(&clients[i], NULL, client, NULL);
  for (int i = 0; i < 2; i++)
    pthread_join(clients[i], NULL);
  pthread_mutex_lock(&lock);
  closed = 1;
  pthread_cond_signal(&has_pages);
  pthread_mutex_unlock(&lock);
  pthread_join(worker, NULL);
  return 0;
}
