// Key destructors, cleanup handlers and the `cleanup` attribute each run once.
// expect: assert=holds race=holds
// -DUNSET: assert=violated
// -DPOPPED: assert=violated
#include <assert.h>
#include <pthread.h>

pthread_key_t key;
int destroyed, unwound, left;

void count(void *counter) { ++*(int *)counter; }
void leave(int *step) { left += *step; }

void *worker(void *unused) {
  {
    __attribute__((cleanup(leave))) int step = 3;
  }
  assert(pthread_getspecific(key) == NULL);
  pthread_setspecific(key, &destroyed);
#ifdef UNSET
  pthread_setspecific(key, NULL);
#endif
  pthread_cleanup_push(count, &unwound);
#ifndef POPPED
  pthread_exit(NULL);
#endif
  pthread_cleanup_pop(0);
  return NULL;
}

int main(void) {
  pthread_t thread;
  pthread_key_create(&key, count);
  pthread_setspecific(key, &left);
  pthread_create(&thread, NULL, worker, NULL);
  pthread_join(thread, NULL);
  assert(left == 3);
  assert(destroyed == 1); // UNSET
  assert(unwound == 1);   // POPPED
}
