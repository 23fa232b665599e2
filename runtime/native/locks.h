/* What the hooks for locks share with those for the other ways to wait. */
#ifndef LOCKS_H
#define LOCKS_H

#include <time.h>

#include "events.h"

/* The call is an event of the plan. The first release's traces have no events for those of the second kind. */
#define PLANNED(call) (before_call(HOOKED), (call))
#define MAYBE_PLANNED(call) (before_optional_call(HOOKED), (call))

void before_optional_call(const char *function);
int lock_mutex(void *mutex);
int unlock_mutex(void *mutex);
int is_bad_clock(clockid_t clock);
int is_bad_deadline(const struct timespec *deadline);
/* What a function of threads.h returns for this error of pthreads. In glibc, their types are the same. */
int c11_status(int error);

#endif
