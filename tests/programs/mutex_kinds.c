// expect: assert=holds race=holds deadlock=holds
// -DEARLY: assert=violated
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <pthread.h>

pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP, checked;
int level;

void *nest(void *unused) {
  pthread_mutex_lock(&recursive);
  pthread_mutex_lock(&recursive);
  level++;
  pthread_mutex_unlock(&recursive);
#ifdef EARLY
  pthread_mutex_unlock(&recursive);
#endif
  assert(level == 1); // EARLY
  level--;
  pthread_mutex_unlock(&recursive);
  return NULL;
}

int main(void) {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ERRORCHECK);
  pthread_mutex_init(&checked, &attributes);
  assert(pthread_mutex_unlock(&checked) == EPERM && !pthread_mutex_lock(&checked));
  assert(pthread_mutex_lock(&checked) == EDEADLK && pthread_mutex_trylock(&checked) == EBUSY);
  pthread_t t;
  pthread_create(&t, NULL, nest, NULL);
  nest(NULL);
}
