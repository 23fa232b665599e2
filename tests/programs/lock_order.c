// expect: deadlock=holds
// -DCROSSED: deadlock=violated
// -DKEPT: deadlock=violated
// -DGATED: deadlock=holds
#include <pthread.h>

pthread_mutex_t locks[3], gate;

void *dine(void *seat) {
  long first = (long)seat, second = (first + 1) % 3;
#if !defined CROSSED && !defined GATED
  if (second < first)
    second = first, first = 0;
#endif
#ifdef GATED
  pthread_mutex_lock(&gate);
#endif
  pthread_mutex_lock(&locks[first]);  // KEPT
  pthread_mutex_lock(&locks[second]); // CROSSED KEPT
#ifndef KEPT
  pthread_mutex_unlock(&locks[second]);
#endif
  pthread_mutex_unlock(&locks[first]);
#ifdef GATED
  pthread_mutex_unlock(&gate);
#endif
  return NULL;
}

int main(void) {
  pthread_t t;
  for (long seat = 0; seat < 3; seat++)
    pthread_create(&t, NULL, dine, (void *)seat);
  pthread_exit(NULL);
}
