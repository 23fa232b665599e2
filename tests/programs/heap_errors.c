// A block is handed to a worker, which frees it.
// expect: memory=holds race=holds
// -DEARLY: memory=violated
// -DTWICE: memory=violated
// -DPAST: memory=violated
// -DINSIDE: memory=violated
// -DMOVED: memory=violated
#include <pthread.h>
#include <stdlib.h>

void *worker(void *argument) {
  int *numbers = argument;
#ifdef PAST
  numbers[3] = 1; // PAST
#endif
  numbers[2] = numbers[0]; // EARLY
#ifdef INSIDE
  numbers++;
#endif
#ifndef EARLY
  free(numbers); // INSIDE
#endif
  return NULL;
}

int main(void) {
  pthread_t thread;
  int *small = calloc(2, sizeof *small), *numbers = realloc(small, 3 * sizeof *small);
#ifdef MOVED
  small[0] = 1; // MOVED
#endif
  pthread_create(&thread, NULL, worker, numbers);
#ifdef EARLY
  free(numbers);
#endif
  pthread_join(thread, NULL);
#ifdef TWICE
  free(numbers); // TWICE
#endif
}
