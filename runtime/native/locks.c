/* Locks are the system's own, and are tried where they could block. Each hook here is an event. */

#include "locks.h"

#include <errno.h>
#include <threads.h>

#include "holdings.h"
#include "misuse.h"

static const struct timespec past;

void before_optional_call(const char *function) {
  if (plan.has_exact_calls)
    before_call(function);
}

int is_bad_clock(clockid_t clock) { return plan.has_exact_calls && clock != CLOCK_REALTIME && clock != CLOCK_MONOTONIC; }

int is_bad_deadline(const struct timespec *deadline) {
  return plan.has_exact_calls && (deadline->tv_nsec < 0 || deadline->tv_nsec > 999999999);
}

int c11_status(int error) {
  return !error ? thrd_success : error == EBUSY ? thrd_busy : error == ETIMEDOUT ? thrd_timedout : thrd_error;
}

static int taken(const void *lock, enum manner manner, int error) {
  if (!error)
    note_taken(lock, manner);
  return error;
}

static int given_up(const void *lock, int error) {
  if (!error)
    note_given_up(lock);
  return error;
}

/* Unlike a try, it tells an error-checking mutex that the thread holds from one that another holds. */
static int attempt_mutex(void *mutex) {
  return taken(mutex, ALONE, pthread_mutex_timedlock(use_object(mutex, MUTEX), &past));
}

int lock_mutex(void *mutex) {
  int error;
  while ((error = attempt_mutex(mutex)) == ETIMEDOUT)
    block_on(mutex, ALONE);
  return error;
}

static int try_mutex(void *mutex) { return taken(mutex, ALONE, pthread_mutex_trylock(use_object(mutex, MUTEX))); }

static int lock_mutex_until(void *mutex, clockid_t clock, const void *deadline) {
  int error = is_bad_clock(clock) ? EINVAL : attempt_mutex(mutex);
  return error == ETIMEDOUT && is_bad_deadline(deadline) ? EINVAL : error;
}

int unlock_mutex(void *mutex) {
  check_unlock(mutex, MUTEX);
  return given_up(mutex, pthread_mutex_unlock(use_object(mutex, MUTEX)));
}

int HOOK(pthread_mutex_init)(void *mutex, const void *attributes) {
  return PLANNED(pthread_mutex_init(begin_object(mutex, MUTEX, attributes), attributes));
}
int HOOK(pthread_mutex_lock)(void *mutex) { return PLANNED(lock_mutex(mutex)); }
int HOOK(pthread_mutex_trylock)(void *mutex) { return PLANNED(try_mutex(mutex)); }
int HOOK(pthread_mutex_timedlock)(void *mutex, const void *deadline) {
  return PLANNED(lock_mutex_until(mutex, CLOCK_REALTIME, deadline));
}
int HOOK(pthread_mutex_clocklock)(void *mutex, clockid_t clock, const void *deadline) {
  return PLANNED(lock_mutex_until(mutex, clock, deadline));
}
int HOOK(pthread_mutex_unlock)(void *mutex) { return PLANNED(unlock_mutex(mutex)); }
int HOOK(pthread_mutex_destroy)(void *mutex) { return PLANNED(end_object(mutex, MUTEX)), 0; }

int HOOK(mtx_init)(void *mutex, int kind) { return PLANNED(mtx_init(begin_object(mutex, MUTEX, NULL), kind)); }
int HOOK(mtx_lock)(void *mutex) { return PLANNED(c11_status(lock_mutex(mutex))); }
int HOOK(mtx_trylock)(void *mutex) { return PLANNED(c11_status(try_mutex(mutex))); }
int HOOK(mtx_timedlock)(void *mutex, const void *deadline) {
  return PLANNED(c11_status(lock_mutex_until(mutex, CLOCK_REALTIME, deadline)));
}
int HOOK(mtx_unlock)(void *mutex) { return PLANNED(c11_status(unlock_mutex(mutex))); }
void HOOK(mtx_destroy)(void *mutex) { MAYBE_PLANNED(end_object(mutex, MUTEX)); }

static int try_spin_lock(void *lock) { return taken(lock, ALONE, pthread_spin_trylock(use_object(lock, SPIN_LOCK))); }

static int spin(void *lock) {
  while (try_spin_lock(lock))
    block_on(lock, ALONE);
  return 0;
}

static int unlock_spin_lock(void *lock) {
  check_unlock(lock, SPIN_LOCK);
  return given_up(lock, pthread_spin_unlock(use_object(lock, SPIN_LOCK)));
}

int HOOK(pthread_spin_init)(void *lock, int is_shared) {
  return PLANNED(pthread_spin_init(begin_object(lock, SPIN_LOCK, NULL), is_shared));
}
int HOOK(pthread_spin_lock)(void *lock) { return PLANNED(spin(lock)); }
int HOOK(pthread_spin_trylock)(void *lock) { return PLANNED(try_spin_lock(lock)); }
int HOOK(pthread_spin_unlock)(void *lock) { return PLANNED(unlock_spin_lock(lock)); }
int HOOK(pthread_spin_destroy)(void *lock) { return MAYBE_PLANNED(end_object(lock, SPIN_LOCK)), 0; }

/* No thread ever waits in the system's lock, so the preference for writers is kept here. */
static int has_queued_writer(const void *lock) {
  for (word i = 0; i < thread_count; i++)
    if (threads[i]->queues_for == lock)
      return 1;
  return 0;
}

static int attempt_read_write_lock(void *lock, enum manner manner) {
  pthread_rwlock_t *system = use_object(lock, READ_WRITE_LOCK);
  int error = manner == ALONE ? pthread_rwlock_timedwrlock(system, &past) : pthread_rwlock_timedrdlock(system, &past);
  if (!error && manner == SHARED && has_queued_writer(lock))
    return pthread_rwlock_unlock(system), ETIMEDOUT;
  return taken(lock, manner, error);
}

static int try_read_write_lock(void *lock, enum manner manner) { return attempt_read_write_lock(lock, manner) ? EBUSY : 0; }

static int take_read_write_lock(void *lock, enum manner manner, int is_timed) {
  const pthread_rwlock_t *system = use_object(lock, READ_WRITE_LOCK);
  int prefers_writers = plan.has_exact_calls && system->__data.__flags == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
  self->queues_for = manner == ALONE && prefers_writers ? lock : NULL;
  /* A timed writer whose call does not end in the plan stays in the queue. */
  if (!before_step(WAKE) && is_timed && self->queues_for && holder_of(lock))
    pass_checkpoint();
  int error;
  while ((error = attempt_read_write_lock(lock, manner)) == ETIMEDOUT && !is_timed)
    block_on(lock, manner);
  if (self->queues_for)
    note_release();
  self->queues_for = NULL;
  return error;
}

static int take_read_write_lock_until(void *lock, enum manner manner, const void *deadline) {
  return is_bad_deadline(deadline) ? EINVAL : take_read_write_lock(lock, manner, 1);
}

static int unlock_read_write_lock(void *lock) {
  check_unlock(lock, READ_WRITE_LOCK);
  return given_up(lock, pthread_rwlock_unlock(use_object(lock, READ_WRITE_LOCK)));
}

int HOOK(pthread_rwlock_init)(void *lock, const void *attributes) {
  return PLANNED(pthread_rwlock_init(begin_object(lock, READ_WRITE_LOCK, attributes), attributes));
}
int HOOK(pthread_rwlock_rdlock)(void *lock) { return PLANNED(take_read_write_lock(lock, SHARED, 0)); }
int HOOK(pthread_rwlock_wrlock)(void *lock) { return PLANNED(take_read_write_lock(lock, ALONE, 0)); }
int HOOK(pthread_rwlock_tryrdlock)(void *lock) { return PLANNED(try_read_write_lock(lock, SHARED)); }
int HOOK(pthread_rwlock_trywrlock)(void *lock) { return PLANNED(try_read_write_lock(lock, ALONE)); }
int HOOK(pthread_rwlock_timedrdlock)(void *lock, const void *deadline) {
  return PLANNED(take_read_write_lock_until(lock, SHARED, deadline));
}
int HOOK(pthread_rwlock_timedwrlock)(void *lock, const void *deadline) {
  return PLANNED(take_read_write_lock_until(lock, ALONE, deadline));
}
int HOOK(pthread_rwlock_unlock)(void *lock) { return PLANNED(unlock_read_write_lock(lock)); }
int HOOK(pthread_rwlock_destroy)(void *lock) { return MAYBE_PLANNED(end_object(lock, READ_WRITE_LOCK)), 0; }
