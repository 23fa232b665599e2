// An event on a futex. The kernel compares the word before a thread sleeps, so no wake-up is lost.
// expect: deadlock=holds termination=holds
// -DWAKES_FIRST: deadlock=violated
#include <linux/futex.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_int is_ready;

static void *set(void *unused) {
#ifndef WAKES_FIRST
  is_ready = 1;
#endif
  syscall(SYS_futex, &is_ready, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
  is_ready = 1;
  return NULL;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, set, NULL);
  while (!is_ready)
    syscall(SYS_futex, &is_ready, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0); // WAKES_FIRST
  pthread_join(thread, NULL);
}
