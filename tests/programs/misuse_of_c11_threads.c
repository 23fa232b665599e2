// The objects of threads.h are held to the same rules as those of pthreads.
// expect: misuse=holds
// -DNOT_HELD: misuse=violated
// -DNO_SIGNAL: misuse=violated
// -DMUTEX_GONE: misuse=violated
// -DDETACHED: misuse=violated
#include <threads.h>

mtx_t lock;
cnd_t changed;
int is_ready;

int await(void *unused) {
  mtx_lock(&lock); // MUTEX_GONE
  while (!is_ready)
    cnd_wait(&changed, &lock); // MUTEX_GONE
  mtx_unlock(&lock); // MUTEX_GONE
  return 0;
}

int main(void) {
  thrd_t thread;
  mtx_init(&lock, mtx_plain);
  cnd_init(&changed);
  thrd_create(&thread, await, 0);
  mtx_lock(&lock);
  is_ready = 1;
#ifndef NO_SIGNAL
  cnd_signal(&changed);
#endif
  cnd_destroy(&changed); // NO_SIGNAL
  mtx_unlock(&lock);
#if defined NOT_HELD
  mtx_unlock(&lock); // NOT_HELD
#elif defined MUTEX_GONE
  mtx_destroy(&lock); // MUTEX_GONE
  thrd_exit(0);
#elif defined DETACHED
  thrd_detach(thread);
#endif
  thrd_join(thread, 0); // DETACHED
  mtx_destroy(&lock);
}
