// -p memory: a second system for lost blocks, and a proof that no run passes the bound on recursion.
#include "library.h"

void *malloc(unsigned long), free(void *);

_Atomic int is_read;

void *read_block(void *block) {
  is_read = *(int *)block;
  return 0;
}

int depth(int levels) { return levels > 0 ? 1 + depth(levels - 1) : 0; }

int main(void) {
  pthread_t reader;
  int *block = malloc(sizeof *block);
  *block = 1;
  pthread_create(&reader, 0, read_block, block);
  pthread_join(reader, 0);
  if (depth(is_read) > FAULT) free(block);
  block = 0;
}
