// The library's hidden state: what races on it, what its locks protect, and what it remembers.
// -DCORRECT: assert=holds race=holds deadlock=holds --engine=explore
// -DDRAWS: race=violated
// -DDATE: race=violated
// -DTOKENS: race=violated --engine=explore
// -DOTHER_STREAM: race=violated
// -DKEEPS_STREAM: deadlock=violated
// -DMESSAGE: race=violated
// -DTIME_OF_DAY: assert=violated
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static int lines;
static char path[] = "a";

static void *work(void *stream) {
#if defined DRAWS
  drand48(); // DRAWS
#elif defined DATE
  localtime(&(time_t){0}); // DATE
#elif defined TOKENS
  char own[] = "a b";
  strtok(own, " "); // TOKENS
#elif defined MESSAGE
  printf("%m: %s\n", path); // MESSAGE
#endif
  flockfile(stream);
  lines++; // OTHER_STREAM
#ifndef KEEPS_STREAM
  funlockfile(stream);
#endif
  return NULL;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, work, stdout);
#if defined OTHER_STREAM
  work(stderr);
#elif defined MESSAGE
  path[0] = 'b'; // MESSAGE
#elif !defined KEEPS_STREAM
  work(stdout);
#endif
  pthread_join(thread, NULL);
  puts("done"); // KEEPS_STREAM

  struct timespec start, end;
#ifdef TIME_OF_DAY
  clock_gettime(CLOCK_REALTIME, &start), clock_gettime(CLOCK_REALTIME, &end);
#else
  clock_gettime(CLOCK_MONOTONIC, &start), clock_gettime(CLOCK_MONOTONIC, &end);
#endif
  assert(start.tv_sec <= end.tv_sec); // TIME_OF_DAY
}
