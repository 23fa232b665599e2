/* `syscall`. The plan has each result. Threads really sleep on a futex only where it has no end for their wait. */

#include <errno.h>
#include <linux/futex.h>
#include <sys/syscall.h>

#include "events.h"
#include "interruptions.h"
#include "library.h"

static long sleep_on(const char *function, const int *address, int expected, int is_timed) {
  bytes(address, sizeof *address);
  /* The plan has the start of a wait that needs a wake, and its end if it gets one. */
  int is_counted = take_effect(function), is_changed = *address != expected;
  self->sleeps_on = address;
  if (is_counted)
    take_effect(function);
  take_planned_interruptions();
  int is_planned = has_planned_input(function);
  while (!is_planned && !is_changed && !is_timed && self->sleeps_on)
    block();
  self->sleeps_on = NULL;
  return is_planned ? take_input(function) : is_changed ? (errno = EAGAIN, -1) : 0;
}

/* The one that the plan goes on with first. */
static struct thread *first_sleeper(const int *address) {
  struct thread *first = NULL;
  for (word i = 0; i < thread_count; i++)
    if (threads[i]->sleeps_on == address && (!first || threads[i]->next < first->next))
      first = threads[i];
  return first;
}

static long wake(const char *function, const int *address, int most) {
  long woken = 0;
  take_effect(function);
  for (; (woken < most || !woken) && first_sleeper(address); woken++)
    first_sleeper(address)->sleeps_on = NULL;
  note_release();
  return planned_or(function, woken);
}

long HOOK(syscall)(long number, const int *address, int operation, int value, const void *limit) {
  if (number != SYS_futex)
    return take_input(HOOKED);
  int command = operation & FUTEX_CMD_MASK, waits = command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET;
  return waits ? sleep_on(HOOKED, address, value, limit != NULL) : wake(HOOKED, address, value);
}
