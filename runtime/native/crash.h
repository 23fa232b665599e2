/* Finds crashes: fatal signals, and invalid uses of the heap. Each check ends the replay if it fails. */
#ifndef CRASH_H
#define CRASH_H

#include <stdint.h>

#include "plan.h"

/* So many bytes behind each block belong to no other. */
enum { RED_ZONE = 64 };

extern struct block {
  uintptr_t start;
  size_t size;
  /* The bytes behind it that are known to be no other object's. */
  size_t red_zone;
  /* The thread that has freed it, or 0. */
  word freed_by;
  /* For the search for lost blocks. */
  int is_marked;
} *blocks;
extern size_t block_count;

struct block *block_around(const void *address);
void catch_fatal_signals(void);
void note_block(void *start, size_t size);
/* The same for one without a red zone, unless it is known. */
void note_foreign_block(void *start);
size_t size_of_block(void *block);
/* Notes the end of a block. Its memory is never used again. */
void give_up_block(void *block);
void check_access(const void *start, size_t size);
/* As `before_access`, for an access of the program's that may be invalid, or overwrite a lock. */
void before_checked_access(const void *start, size_t size, enum action action);

#endif
