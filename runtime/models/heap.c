/* Allocation, which succeeds unless its arguments are invalid. */

enum { ENOMEM = 12, EINVAL = 22 };

void __propter_hook_errno_when(int has_failed, int number);

static int is_too_large(__propter_size_t count, __propter_size_t size) {
    int overflows = size != 0 && count > (__propter_size_t)-1 / size;
    __propter_hook_errno_when(overflows, ENOMEM);
    return overflows;
}

void *malloc(__propter_size_t size) { return __propter_allocate(size, 0); }
void *aligned_alloc(__propter_size_t alignment, __propter_size_t size) { return __propter_allocate(size, 0); }
void *memalign(__propter_size_t alignment, __propter_size_t size) { return __propter_allocate(size, 0); }
void *valloc(__propter_size_t size) { return __propter_allocate_pages(size, 0); }

void *calloc(__propter_size_t count, __propter_size_t size) {
  if (is_too_large(count, size))
    return 0;
  return __propter_allocate(count * size, 1);
}

void __propter_give_up(const void *block);

void free(void *block) {
    if (__propter_checks_misuse())
        __propter_give_up(block);
    __propter_free(block);
}

int posix_memalign(void **result, __propter_size_t alignment, __propter_size_t size) {
    if (alignment < sizeof(void *) || alignment & (alignment - 1))
        return EINVAL;
    *result = __propter_allocate(size, 0);
    return 0;
}

/* The block always moves, so an old pointer to it is invalid. Whole words keep the pointers in it intact. */
void *realloc(void *block, __propter_size_t size) {
    if (!block)
        return __propter_allocate(size, 0);
    __propter_size_t kept = __propter_measure(block), done = 0;
    if (kept > size)
        kept = size;
    char *moved = size ? __propter_allocate(size, 0) : 0;
    for (__propter_size_t word = 0; word < kept / sizeof(void *); word++, done += sizeof(void *))
        ((void **)moved)[word] = ((void **)block)[word];
    for (; done < kept; done++)
        moved[done] = ((char *)block)[done];
    if (__propter_checks_misuse())
        __propter_give_up(block);
    __propter_free(block);
    return moved;
}

void *reallocarray(void *block, __propter_size_t count, __propter_size_t size) {
    return is_too_large(count, size) ? 0 : realloc(block, count * size);
}
