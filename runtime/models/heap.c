/* Allocation, which always succeeds. */

void *malloc(__propter_size_t size) { return __propter_allocate(size, 0); }
void *aligned_alloc(__propter_size_t alignment, __propter_size_t size) { return __propter_allocate(size, 0); }

void *calloc(__propter_size_t count, __propter_size_t size) {
  if (size != 0 && count > (__propter_size_t)-1 / size)
    return 0;
  return __propter_allocate(count * size, 1);
}

void free(void *block) { __propter_free(block); }
