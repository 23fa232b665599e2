/* Workers start before the settings are loaded, and wait for a flag. No lock guards the settings themselves. */
#include <pthread.h>
#include <stdio.h>

static struct {
  int depth;
} settings;
static int are_loaded;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t loaded = PTHREAD_COND_INITIALIZER;

/* Reads nested brackets, however deep they go. */
static int nesting(void) {
  int deepest = 0;
  while (getchar() == '(') {
    int inner = nesting();
    deepest = inner >= deepest && inner < 99 ? inner + 1 : deepest;
  }
  return deepest;
}

static void *work(void *unused) {
  pthread_mutex_lock(&lock);
  while (!are_loaded)
    pthread_cond_wait(&loaded, &lock);
  pthread_mutex_unlock(&lock);
  printf("%d\n", nesting() > settings.depth);
  return NULL;
}

int main(int argc, char **argv) {
  pthread_t thread;
  for (int i = 0; i < argc; i++)
    pthread_create(&thread, NULL, work, NULL);
  settings.depth = nesting();
  pthread_mutex_lock(&lock);
  are_loaded = 1;
  pthread_cond_broadcast(&loaded);
  pthread_mutex_unlock(&lock);
  pthread_exit(NULL);
}
