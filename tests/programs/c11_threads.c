// The threads of C11, in a file that has the name of their model.
// expect: assert=holds race=holds deadlock=holds
// -DBARE: race=violated
// -DSILENT: deadlock=violated
#include <assert.h>
#include <threads.h>

mtx_t lock;
cnd_t changed;
once_flag once = ONCE_FLAG_INIT;
int ready, prepared;

void prepare(void) { prepared++; }

int worker(void *unused) {
  call_once(&once, prepare);
#ifdef BARE
  ready = 1; // BARE
#endif
  mtx_lock(&lock);
  ready = 1;
#ifndef SILENT
  cnd_signal(&changed);
#endif
  mtx_unlock(&lock);
  return -7;
}

int main(void) {
  thrd_t thread;
  int result;
  mtx_init(&lock, mtx_plain);
  cnd_init(&changed);
  thrd_create(&thread, worker, NULL);
  call_once(&once, prepare);
  mtx_lock(&lock);
  while (!ready)               // BARE
    cnd_wait(&changed, &lock); // SILENT
  mtx_unlock(&lock);
  thrd_join(thread, &result);
  assert(result == -7 && prepared == 1);
}
