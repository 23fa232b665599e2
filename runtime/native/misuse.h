/* Finds uses of threads, locks and their kin that POSIX leaves undefined. Each check ends the replay if it fails, and
 * does nothing unless `misuse` is the goal. */
#ifndef MISUSE_H
#define MISUSE_H

#include "scheduler.h"

/* Zeroed memory is a valid object of the first three kinds. */
enum kind { MUTEX, CONDITION, READ_WRITE_LOCK, SEMAPHORE, BARRIER, SPIN_LOCK };

/* These two give the object that the system's functions are to work on. The attributes may be null. */
void *begin_object(void *object, enum kind kind, const void *attributes);
void *use_object(void *object, enum kind kind);
void end_object(void *object, enum kind kind);
/* The objects in these bytes have gone with their function's frame. */
void forget_objects(const void *start, size_t size);

void check_unlock(void *lock, enum kind kind);
void check_wait(void *condition, void *mutex);
/* The deed is a verb, such as "frees". */
void check_unused(const void *start, size_t size, const char *deed);

void set_attributes_ready(const void *attributes, int are_ready);
void check_attributes(const void *attributes);
/* The thread is null if the handle is none of a thread. */
void settle_fate(struct thread *thread, enum fate fate);

#endif
