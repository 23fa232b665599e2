#include "holdings.h"

#include <stdint.h>
#include <stdlib.h>

/* There is one for each time that a lock has been taken and not given up. */
static struct holding {
  const void *lock;
  struct thread *thread;
  enum manner manner;
} *holdings;
static size_t holding_count;

static int lies_in(const void *address, const void *start, size_t size) {
  return address && (uintptr_t)address - (uintptr_t)start < size;
}

void note_taken(const void *lock, enum manner manner) {
  /* The program may have cleared the lock's bytes while another thread held it. */
  if (manner == ALONE && !is_held_by(lock, self))
    forget_holdings(lock, 1);
  holdings = realloc(holdings, (holding_count + 1) * sizeof *holdings);
  holdings[holding_count++] = (struct holding){lock, self, manner};
}

/* The system lets a thread give up some kinds of lock for another. */
void note_given_up(const void *lock) {
  struct holding *found = NULL;
  for (size_t i = 0; i < holding_count; i++)
    if (holdings[i].lock == lock && (!found || holdings[i].thread == self))
      found = &holdings[i];
  if (found)
    *found = holdings[--holding_count];
  note_release();
}

void forget_holdings(const void *start, size_t size) {
  for (size_t i = holding_count; i-- > 0;)
    if (lies_in(holdings[i].lock, start, size))
      holdings[i] = holdings[--holding_count];
}

int is_held_by(const void *lock, const struct thread *thread) {
  for (size_t i = 0; i < holding_count; i++)
    if (holdings[i].lock == lock && holdings[i].thread == thread)
      return 1;
  return 0;
}

struct thread *holder_of(const void *lock) {
  for (size_t i = 0; i < holding_count; i++)
    if (holdings[i].lock == lock)
      return holdings[i].thread;
  return NULL;
}

int is_in_use(const void *start, size_t size) {
  for (size_t i = 0; i < holding_count; i++)
    if (lies_in(holdings[i].lock, start, size))
      return 1;
  for (word i = 0; i < thread_count; i++)
    if (lies_in(threads[i]->sleeps_on, start, size))
      return 1;
  return 0;
}

void block_on(const void *lock_or_thread, enum manner manner) {
  self->awaited = lock_or_thread, self->manner = manner;
  block();
  self->awaited = NULL;
}

static int waits_for(const struct thread *waiter, const struct thread *other) {
  if (!waiter->awaited)
    return 0;
  if (waiter->awaited == other || (waiter->manner == SHARED && other->queues_for == waiter->awaited))
    return 1;
  for (const struct holding *held = holdings; held < holdings + holding_count; held++)
    if (held->lock == waiter->awaited && held->thread == other && (held->manner == ALONE || waiter->manner == ALONE))
      return 1;
  return 0;
}

/* It starts from all that are blocked, and drops those that wait for none of the rest. */
word count_waiting_for_each_other(void) {
  char *is_stuck = malloc(thread_count);
  word count = 0;
  for (word i = 0; i < thread_count; i++)
    count += is_stuck[i] = threads[i]->state == BLOCKED;
  for (word before = -1; before != count;) {
    before = count;
    for (word i = 0; i < thread_count; i++) {
      int has_cause = 0;
      for (word other = 0; is_stuck[i] && other < thread_count; other++)
        has_cause |= is_stuck[other] && waits_for(threads[i], threads[other]);
      count -= is_stuck[i] && !has_cause;
      is_stuck[i] = has_cause;
    }
  }
  free(is_stuck);
  return count;
}
