/* Which thread holds which lock, and so who waits for whom. The system's locks do not tell. */
#ifndef HOLDINGS_H
#define HOLDINGS_H

#include "scheduler.h"

void note_taken(const void *lock, enum manner manner);
void note_given_up(const void *lock);
/* Drops the holdings of the locks in these bytes, which have come to their end. */
void forget_holdings(const void *start, size_t size);
int is_held_by(const void *lock, const struct thread *thread);
/* Null if the lock is free. */
struct thread *holder_of(const void *lock);
/* Whether a thread holds a lock in these bytes, or sleeps on an object there. */
int is_in_use(const void *start, size_t size);

/* As `block`, for a thread that cannot go on while others hold the lock, or before the thread has ended. */
void block_on(const void *lock_or_thread, enum manner manner);
/* How many blocked threads wait for one that waits for ever too. */
word count_waiting_for_each_other(void);

#endif
