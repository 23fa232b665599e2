// A handler must not take a lock, since the thread that it interrupts may hold it.
// expect: deadlock=holds --engine=explore
// -DLOCKS: deadlock=violated --engine=explore
#include <pthread.h>
#include <signal.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *report(void *unused) {
  pthread_mutex_lock(&lock); // LOCKS
  pthread_mutex_unlock(&lock);
  return NULL;
}

static void on_signal(int number) {
#ifdef LOCKS
  report(NULL);
#endif
}

int main(void) {
  pthread_t thread;
  signal(SIGUSR1, on_signal);
  pthread_create(&thread, NULL, report, NULL);
  pthread_kill(thread, SIGUSR1);
  pthread_join(thread, NULL); // LOCKS
}
