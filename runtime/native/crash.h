/* Finds crashes: fatal signals, and invalid uses of the heap. Each check ends the replay if it fails. */
#ifndef CRASH_H
#define CRASH_H

#include "plan.h"

/* So many bytes behind each block belong to no other. */
enum { RED_ZONE = 64 };

void catch_fatal_signals(void);
void note_block(void *start, size_t size);
size_t size_of_block(void *block);
/* Notes the end of a block. Its memory is never used again. */
void give_up_block(void *block);
void check_access(const void *start, size_t size);
/* As `before_access`, for an access of the program's that may be invalid, or overwrite a lock. */
void before_checked_access(const void *start, size_t size, enum action action);

#endif
