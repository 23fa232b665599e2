// -p assert: a conservation law, and ranges.
#include "library.h"

pthread_mutex_t mutex;
int total;

void *count(void *unused) {
  for (int round = 0; round < 1000; round++) {
    pthread_mutex_lock(&mutex);
    total += 1 + FAULT;
    pthread_mutex_unlock(&mutex);
  }
  return unused;
}

int main(void) {
  pthread_t threads[3];
  for (int at = 0; at < 3; at++) pthread_create(&threads[at], 0, count, 0);
  for (int at = 0; at < 3; at++) pthread_join(threads[at], 0);
  if (total != 3000) reach_error();
}
