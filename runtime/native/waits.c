/* Semaphores, condition variables, barriers and `once`. Only the first are the system's: the others cannot be tried. */

#include <errno.h>
#include <limits.h>
#include <threads.h>

#include "holdings.h"
#include "interruptions.h"
#include "locks.h"
#include "misuse.h"

static int released(int result) {
  note_release();
  return result;
}

/* For `misuse` it matters who is inside the call, so the plan has its end too. */
static int lower(void *semaphore) {
  if (is_interrupted(1))
    return errno = EINTR, -1;
  int error = errno;
  sem_t *system = use_object(semaphore, SEMAPHORE);
  self->sleeps_on = semaphore;
  if (plan.goal == MISUSE && !before_step(WAKE))
    pass_checkpoint();
  while (sem_trywait(system))
    block_unless_cancelled();
  self->sleeps_on = NULL;
  errno = error;
  return 0;
}

static int lower_until(void *semaphore, const void *deadline) {
  if (is_bad_deadline(deadline))
    return errno = EINVAL, -1;
  if (is_interrupted(0))
    return errno = EINTR, -1;
  return sem_timedwait(use_object(semaphore, SEMAPHORE), &(struct timespec){0});
}

static int set_up_semaphore(void *semaphore, int is_shared, unsigned value) {
  if (value > SEM_VALUE_MAX)
    return errno = EINVAL, -1;
  return sem_init(begin_object(semaphore, SEMAPHORE, NULL), is_shared, value);
}

int HOOK(sem_init)(void *semaphore, int is_shared, unsigned value) {
  return PLANNED(set_up_semaphore(semaphore, is_shared, value));
}
int HOOK(sem_wait)(void *semaphore) { return PLANNED(lower(semaphore)); }
int HOOK(sem_trywait)(void *semaphore) { return PLANNED(sem_trywait(use_object(semaphore, SEMAPHORE))); }
int HOOK(sem_timedwait)(void *semaphore, const void *deadline) { return PLANNED(lower_until(semaphore, deadline)); }
int HOOK(sem_clockwait)(void *semaphore, clockid_t clock, const void *deadline) {
  return PLANNED(is_bad_clock(clock) ? (errno = EINVAL, -1) : lower_until(semaphore, deadline));
}
int HOOK(sem_post)(void *semaphore) { return PLANNED(released(sem_post(use_object(semaphore, SEMAPHORE)))); }
int HOOK(sem_getvalue)(void *semaphore, int *value) {
  return PLANNED(sem_getvalue(use_object(semaphore, SEMAPHORE), value));
}
int HOOK(sem_destroy)(void *semaphore) { return MAYBE_PLANNED(end_object(semaphore, SEMAPHORE)), 0; }

/* The trace ends before the thread has its mutex back if that is where it fails, or blocks for ever. */
static int wakes_after_last_event(void) {
  int fails_in_call = plan.goal == MISUSE || plan.goal == CRASH || plan.goal == CYCLE_OF_WAITS;
  return fails_in_call && is_named_last(self) && self->next == plan.event_count && !self->has_woken_spuriously++;
}

/* A wait ends where the plan says so, as it may without a signal. Otherwise it needs one, or its time limit. */
static int wait_on(void *condition, void *mutex, int is_timed) {
  check_wait(condition, mutex);
  int error = unlock_mutex(mutex);
  if (error)
    return error;
  self->sleeps_on = condition, self->mutex = mutex;
  const struct event *wake = before_step(WAKE);
  int needs_signal = !wake && !is_timed && !wakes_after_last_event();
  if (!wake && !needs_signal)
    pass_checkpoint();
  while (needs_signal && self->sleeps_on && !is_cancelled())
    block();
  int is_given_up = needs_signal && self->sleeps_on;
  int has_timed_out = is_timed && (wake ? wake->value != 0 : self->sleeps_on != NULL);
  self->sleeps_on = NULL;
  error = lock_mutex(mutex);
  cancel_if_planned();
  if (is_given_up)
    block_unless_cancelled();
  return error ? error : has_timed_out ? ETIMEDOUT : 0;
}

static int wait_until(void *condition, void *mutex, clockid_t clock, const void *deadline) {
  return is_bad_clock(clock) || is_bad_deadline(deadline) ? EINVAL : wait_on(condition, mutex, 1);
}

static int signal_one(void *condition) {
  use_object(condition, CONDITION);
  struct thread *first = NULL;
  for (word i = 0; i < thread_count; i++)
    if (threads[i]->sleeps_on == condition && (!first || threads[i]->next < first->next))
      first = threads[i];
  if (first)
    first->sleeps_on = NULL;
  return released(0);
}

static int wake_all(void *object, enum kind kind) {
  use_object(object, kind);
  for (word i = 0; i < thread_count; i++)
    if (threads[i]->sleeps_on == object)
      threads[i]->sleeps_on = NULL;
  return released(0);
}

int HOOK(pthread_cond_init)(void *condition, const void *attributes) {
  return MAYBE_PLANNED(begin_object(condition, CONDITION, attributes)), 0;
}
int HOOK(pthread_cond_wait)(void *condition, void *mutex) { return PLANNED(wait_on(condition, mutex, 0)); }
int HOOK(pthread_cond_timedwait)(void *condition, void *mutex, const void *deadline) {
  return PLANNED(wait_until(condition, mutex, CLOCK_REALTIME, deadline));
}
int HOOK(pthread_cond_clockwait)(void *condition, void *mutex, clockid_t clock, const void *deadline) {
  return PLANNED(wait_until(condition, mutex, clock, deadline));
}
int HOOK(pthread_cond_signal)(void *condition) { return PLANNED(signal_one(condition)); }
int HOOK(pthread_cond_broadcast)(void *condition) { return PLANNED(wake_all(condition, CONDITION)); }
int HOOK(pthread_cond_destroy)(void *condition) { return MAYBE_PLANNED(end_object(condition, CONDITION)), 0; }

int HOOK(cnd_init)(void *condition) { return MAYBE_PLANNED(begin_object(condition, CONDITION, NULL)), thrd_success; }
int HOOK(cnd_wait)(void *condition, void *mutex) { return PLANNED(c11_status(wait_on(condition, mutex, 0))); }
int HOOK(cnd_timedwait)(void *condition, void *mutex, const void *deadline) {
  return PLANNED(c11_status(wait_until(condition, mutex, CLOCK_REALTIME, deadline)));
}
int HOOK(cnd_signal)(void *condition) { return PLANNED(signal_one(condition)); }
int HOOK(cnd_broadcast)(void *condition) { return PLANNED(wake_all(condition, CONDITION)); }
void HOOK(cnd_destroy)(void *condition) { MAYBE_PLANNED(end_object(condition, CONDITION)); }

struct barrier {
  unsigned count, arrived;
};

static int set_up_barrier(void *barrier, const void *attributes, unsigned count) {
  if (count == 0 || count >= INT_MAX)
    return EINVAL;
  *(struct barrier *)begin_object(barrier, BARRIER, attributes) = (struct barrier){count, 0};
  return 0;
}

static int arrive(void *barrier) {
  struct barrier *state = use_object(barrier, BARRIER);
  if (++state->arrived == state->count) {
    state->arrived = 0;
    wake_all(barrier, BARRIER);
    return PTHREAD_BARRIER_SERIAL_THREAD;
  }
  self->sleeps_on = barrier;
  while (self->sleeps_on)
    block();
  return 0;
}

int HOOK(pthread_barrier_init)(void *barrier, const void *attributes, unsigned count) {
  return PLANNED(set_up_barrier(barrier, attributes, count));
}
int HOOK(pthread_barrier_wait)(void *barrier) { return PLANNED(arrive(barrier)); }
int HOOK(pthread_barrier_destroy)(void *barrier) { return PLANNED(end_object(barrier, BARRIER)), 0; }

enum { ONCE_DONE = 2 };

static void end_routine(void *control) {
  self->is_waited_for = 0;
  note_given_up(control);
}

/* If the routine ends its thread, the next caller runs it. */
static int once(int *control, void (*routine)(void)) {
  for (struct thread *runner; (runner = holder_of(control));) {
    runner->is_waited_for = 1;
    block_on(control, ALONE);
  }
  if (*control != ONCE_DONE) {
    note_taken(control, ALONE);
    pthread_cleanup_push(end_routine, control);
    routine();
    *control = ONCE_DONE;
    pthread_cleanup_pop(1);
  }
  return 0;
}

int HOOK(pthread_once)(void *control, void (*routine)(void)) { return PLANNED(once(control, routine)); }
void HOOK(call_once)(void *control, void (*routine)(void)) { PLANNED(once(control, routine)); }
