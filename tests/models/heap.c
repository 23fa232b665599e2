#include "notes.h"
#include <stdlib.h>

int main(void) {
  size_t half = (size_t)1 << (4 * sizeof half + 1);
  char *block = calloc(3, 3);
  EXACT(block[8]);
  block[8] = 7;
  block = realloc(block, 20), EXACT(block[8]);
  block = reallocarray(block, 3, 3), EXACT(block[8]);
  FAILS_EXACTLY(calloc(half, half)), FAILS_EXACTLY(reallocarray(block, half, half)), EXACT(block[8]);
  EXACT(!realloc(block, 0)), EXACT(!realloc(NULL, 0)), EXACT(!malloc(0)), EXACT(!aligned_alloc(64, 64));
  void *aligned = NULL;
  FAILS_EXACTLY(posix_memalign(&aligned, 24, 8)), EXACT(posix_memalign(&aligned, 0, 8)), EXACT(!aligned);
  EXACT(posix_memalign(&aligned, 32, 8)), EXACT(!aligned);
  free(aligned), free(NULL);
}
