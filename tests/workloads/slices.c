// Each worker brightens its own slice of a heap image; the thread and pixel counts come from argv.
// expect: race memory
// -DINCLUSIVE: race memory
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#ifndef MAX_THREADS
#define MAX_THREADS 16
#endif
#ifndef MAX_PIXELS
#define MAX_PIXELS 1000000
#endif

struct slice {
  pthread_t thread;
  unsigned char *pixels;
  size_t begin, end;
  size_t touched;
};

static unsigned char brighten(unsigned char v) {
  int lifted = v + (255 - v) / 4;
  return (unsigned char)lifted;
}

static void *adjust(void *arg) {
  struct slice *s = arg;
#ifdef INCLUSIVE
  for (size_t i = s->begin; i <= s->end; i++) {
#else
  for (size_t i = s->begin; i < s->end; i++) {
#endif
    s->pixels[i] = brighten(s->pixels[i]);
    s->touched++;
  }
  return NULL;
}

int main(int argc, char **argv) {
  int nthreads = argc > 1 ? atoi(argv[1]) : MAX_THREADS;
  int npixels = argc > 2 ? atoi(argv[2]) : MAX_PIXELS;
  if (nthreads < 1 || nthreads > MAX_THREADS || npixels < 1 || npixels > MAX_PIXELS) {
    printf("usage: gamma [threads [pixels]]\n");
    return 2;
  }

  size_t n = (size_t)npixels;
  unsigned char *pixels = malloc(n);
  struct slice *slices = calloc(nthreads, sizeof *slices);
  if (!pixels || !slices) abort();
  for (size_t i = 0; i < n; i++) pixels[i] = (unsigned char)(i % 251);

  for (int t = 0; t < nthreads; t++) {
    slices[t].pixels = pixels;
    slices[t].begin = n * t / nthreads;
    slices[t].end = n * (t + 1) / nthreads;
    pthread_create(&slices[t].thread, NULL, adjust, &slices[t]);
  }

  size_t touched = 0;
  for (int t = 0; t < nthreads; t++) {
    pthread_join(slices[t].thread, NULL);
    touched += slices[t].touched;
  }
  assert(touched == n);

  unsigned long light = 0;
  for (size_t i = 0; i < n; i++) light += pixels[i];
  printf("mean brightness %lu\n", light / n);
  free(slices);
  free(pixels);
  return 0;
}
