/* `syscall`. The plan has each result. Threads really sleep on a futex only where it has no end for their wait. */

#include <errno.h>
#include <linux/futex.h>
#include <sys/syscall.h>

#include "events.h"
#include "library.h"

static long sleep_on(const char *function, const int *address, int expected, int is_timed) {
  bytes(address, sizeof *address);
  take_effect(function);
  if (!has_planned_input(function) && *address != expected)
    return errno = EAGAIN, -1;
  self->sleeps_on = address;
  pass_checkpoint();
  int is_planned = has_planned_input(function);
  while (!is_planned && !is_timed && self->sleeps_on)
    block();
  self->sleeps_on = NULL;
  return is_planned ? take_input(function) : 0;
}

static long wake(const char *function, const int *address, int most) {
  long woken = 0;
  take_effect(function);
  /* Those that the plan has more to do for are the ones that it wakes. */
  for (int has_events = 1; has_events >= 0; has_events--)
    for (word i = 0; i < thread_count && (woken < most || !woken); i++)
      if (threads[i]->sleeps_on == address && (threads[i]->next < plan.event_count) == has_events)
        threads[i]->sleeps_on = NULL, woken++;
  note_release();
  return planned_or(function, woken);
}

long HOOK(syscall)(long number, const int *address, int operation, int value, const void *limit) {
  if (number != SYS_futex)
    return take_input(HOOKED);
  int command = operation & FUTEX_CMD_MASK, waits = command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET;
  return waits ? sleep_on(HOOKED, address, value, limit != NULL) : wake(HOOKED, address, value);
}
