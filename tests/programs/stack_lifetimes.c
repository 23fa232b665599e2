// A local lives until its block ends.
// expect: memory=holds
// -DUNJOINED: memory=violated
// -DSCOPE: memory=violated
#include <pthread.h>

void *bump(void *counter) {
  ++*(int *)counter; // UNJOINED
  return NULL;
}

pthread_t start(void) {
  int counter = 0;
  pthread_t thread;
  pthread_create(&thread, NULL, bump, &counter);
#ifndef UNJOINED
  pthread_join(thread, NULL);
#endif
  return thread;
}

int main(void) {
  int outer = 1, *pointer = &outer;
  {
    int inner = 2;
#ifdef SCOPE
    pointer = &inner;
#endif
    outer += inner;
  }
  outer = *pointer; // SCOPE
  start();
  pthread_exit(NULL);
}
