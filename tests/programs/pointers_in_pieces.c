// A block whose only pointer lies in pieces is still there, and is not lost.
// expect: assert=holds memory=holds --engine=explore
// -DHALVES: assert=holds memory=holds --engine=explore
// -DTWICE: assert=violated race=violated --engine=explore
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { HALF = 4 * sizeof(void *) };
unsigned char bytes[1 + sizeof(void *)];
uint32_t high, low;

void post(int *job) {
#ifdef HALVES
  high = (uintptr_t)job >> HALF;
  low = (uintptr_t)job & (((uintptr_t)1 << HALF) - 1);
#else
  memcpy(bytes + 1, &job, sizeof job);
#endif
}

void *run(void *unused) {
  int *job;
#ifdef HALVES
  job = (int *)((uintptr_t)high << HALF | low);
#else
  memcpy(&job, bytes + 1, sizeof job);
#endif
  int runs = ++*job; // TWICE
  assert(runs == 1); // TWICE
  return NULL;
}

int main(void) {
  pthread_t worker;
  post(calloc(1, sizeof(int)));
  pthread_create(&worker, NULL, run, NULL);
#ifdef TWICE
  run(NULL);
#endif
  pthread_join(worker, NULL);
}
