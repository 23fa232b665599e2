// The race needs `reader` to go first and end. A join of it must not hide its write from `writer`, which nothing orders.
// expect: race=holds
// -DHASTY: race=violated --engine=explore
#include <pthread.h>

#ifdef HASTY
_Atomic int count = 1;
#else
_Atomic int count;
#endif
_Bool is_done;
pthread_mutex_t lock;
pthread_t first, second;

void *reader(void *unused) {
  pthread_mutex_lock(&lock);
  int seen = count;
  pthread_mutex_unlock(&lock);
  if (seen > 0)
    is_done = 1; // HASTY
  return 0;
}

void *writer(void *unused) {
  count = 0;
  is_done = 1; // HASTY
  pthread_mutex_lock(&lock);
  count = count + 1;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_create(&first, 0, reader, 0);
  pthread_create(&second, 0, writer, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
}
