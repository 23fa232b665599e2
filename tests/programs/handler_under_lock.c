// A handler takes a lock that the thread it interrupts may hold, unless that thread blocks the signal meanwhile.
// expect: deadlock=holds --engine=explore
// -DOPEN: deadlock=violated --engine=explore
// The twins take turns in the data models.
#include <pthread.h>
#include <signal.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void report(int number) {
  pthread_mutex_lock(&lock); // OPEN
  pthread_mutex_unlock(&lock);
}

static void *work(void *unused) {
  sigset_t all;
  sigfillset(&all);
#ifndef OPEN
  pthread_sigmask(SIG_BLOCK, &all, NULL);
#endif
  report(0);
  return NULL;
}

int main(void) {
  pthread_t thread;
  signal(SIGUSR1, report);
  pthread_create(&thread, NULL, work, NULL);
  pthread_kill(thread, SIGUSR1);
  pthread_join(thread, NULL); // OPEN
}
