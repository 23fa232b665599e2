/* The C library is not instrumented, so these tell the scheduler what its functions make, read and write. */

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "crash.h"
#include "events.h"
#include "interruptions.h"
#include "library.h"
#include "locks.h"

static void *made(const char *function, void *block) {
  if (block) {
    note_foreign_block(block);
    make_objects(self->number, name_of(function), block);
  }
  return block;
}

/* Allocation is assumed to succeed. Of a block that does not fit the address space, a run uses only the start. */
static void *allocate(size_t size) {
  void *block = size < -(size_t)RED_ZONE ? calloc(1, size + RED_ZONE) : NULL;
  if (!block)
    return calloc(1, 1 << 26);
  note_block(block, size);
  return block;
}

void *HOOK(malloc)(size_t size) { return made(HOOKED, allocate(size)); }

void *HOOK(calloc)(size_t count, size_t size) {
  return __builtin_mul_overflow(count, size, &size) ? errno = ENOMEM, NULL : made(HOOKED, allocate(size));
}

void *HOOK(aligned_alloc)(size_t alignment, size_t size) { return made(HOOKED, aligned_alloc(alignment, size)); }
void *HOOK(memalign)(size_t alignment, size_t size) { return made(HOOKED, aligned_alloc(alignment, size)); }
void *HOOK(valloc)(size_t size) { return made(HOOKED, valloc(size)); }

/* Not every access is an event, so the block must stay for those that the plan has before its end. */
void HOOK(free)(void *block) { give_up_block(block); }

void *HOOK(realloc)(void *block, size_t size) {
  size_t kept = size_of_block(block) < size ? size_of_block(block) : size;
  char *moved = block && !size ? NULL : made(HOOKED, allocate(size));
  if (block && moved) {
    before_checked_access(block, kept, READ);
    before_checked_access(moved, kept, WRITE);
    memcpy(moved, block, kept);
  }
  give_up_block(block);
  return moved;
}

char *make_text(const char *maker) {
  char *made = calloc(1, LONGEST_TEXT);
  make_objects(self->number, name_of(maker), made);
  return made;
}

void *written(void *target, size_t size) { return before_checked_access(target, size, WRITE), target; }
const void *bytes(const void *source, size_t size) { return before_checked_access(source, size, READ), source; }

/* Another thread may change its length on the way. */
const char *text_up_to(const char *text, size_t most) {
  for (size_t i = 0; text && i < most && *(const char *)bytes(text + i, 1); i++)
    continue;
  return text;
}

const char *text(const char *start) { return text_up_to(start, -1); }

void *HOOK(memmove)(void *target, const void *source, size_t size) {
  bytes(source, size);
  return memmove(written(target, size), source, size);
}

void *HOOK(memcpy)(void *target, const void *source, size_t size) { return HOOK(memmove)(target, source, size); }
void *HOOK(memset)(void *target, int value, size_t size) { return memset(written(target, size), value, size); }
void HOOK(bzero)(void *target, size_t size) { HOOK(memset)(target, 0, size); }
size_t HOOK(strlen)(const char *start) { return strlen(text(start)); }
size_t HOOK(strnlen)(const char *start, size_t most) { return strnlen(text_up_to(start, most), most); }
char *HOOK(strchr)(const char *start, int wanted) { return strchr(text(start), wanted); }
char *HOOK(strrchr)(const char *start, int wanted) { return strrchr(text(start), wanted); }
int HOOK(atoi)(const char *start) { return atoi(text(start)); }

static int difference(const unsigned char *a, const unsigned char *b, size_t size, int ends_at_zero) {
  for (size_t i = 0; i < size; i++) {
    int left = *(const unsigned char *)bytes(a + i, 1), right = *(const unsigned char *)bytes(b + i, 1);
    if (left != right || (ends_at_zero && !left))
      return left - right;
  }
  return 0;
}

int HOOK(memcmp)(const void *a, const void *b, size_t size) { return difference(a, b, size, 0); }
int HOOK(strncmp)(const void *a, const void *b, size_t size) { return difference(a, b, size, 1); }
int HOOK(strcmp)(const void *a, const void *b) { return difference(a, b, -1, 1); }

char *HOOK(strcpy)(char *target, const char *source) {
  for (size_t i = 0;; i++) {
    char character = *(const char *)bytes(source + i, 1);
    if (!(*(char *)written(target + i, 1) = character))
      return target;
  }
}

char *HOOK(strncpy)(char *target, const char *source, size_t size) {
  text_up_to(source, size);
  return strncpy(written(target, size), source, size);
}

char *HOOK(strcat)(char *target, const char *source) {
  return HOOK(strcpy)(target + HOOK(strlen)(target), source), target;
}
char *HOOK(strdup)(const char *source) { return HOOK(strcpy)(made(HOOKED, malloc(HOOK(strlen)(source) + 1)), source); }

static long long magnitude(long long value, long long lowest) {
  if (value == lowest && plan.goal == OVERFLOW) {
    pass_checkpoint();
    note_violation("thread %lld takes the absolute value of %lld", self->number, value);
    end_replay();
  }
  return value < 0 ? -(unsigned long long)value : (unsigned long long)value;
}

int HOOK(abs)(int value) { return magnitude(value, INT_MIN); }
long HOOK(labs)(long value) { return magnitude(value, LONG_MIN); }
long long HOOK(llabs)(long long value) { return magnitude(value, LLONG_MIN); }

int HOOK(thrd_sleep)(const struct timespec *duration) {
  before_call(HOOKED);
  if (is_interrupted(0))
    return -1;
  return is_bad_deadline(duration) || (plan.has_exact_calls && duration->tv_sec < 0) ? -2 : 0;
}
