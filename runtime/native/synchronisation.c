/* Locks and semaphores are the system's own, and are tried where they could block. Each hook here is an event. */

#include <errno.h>
#include <threads.h>

#include "events.h"

static const struct timespec past;

static int released(int result) {
  note_release();
  return result;
}

static int lock(pthread_mutex_t *mutex) {
  int error;
  while ((error = pthread_mutex_timedlock(mutex, &past)) == ETIMEDOUT)
    block();
  return error;
}

#define PLANNED(call) (before_call(HOOKED), (call))

int HOOK(pthread_mutex_init)(void *mutex, const void *attributes) {
  return PLANNED(pthread_mutex_init(mutex, attributes));
}
int HOOK(pthread_mutex_lock)(void *mutex) { return PLANNED(lock(mutex)); }
int HOOK(pthread_mutex_trylock)(void *mutex) { return PLANNED(pthread_mutex_trylock(mutex)); }
int HOOK(pthread_mutex_timedlock)(void *mutex) { return PLANNED(pthread_mutex_timedlock(mutex, &past)); }
int HOOK(pthread_mutex_clocklock)(void *mutex) { return PLANNED(pthread_mutex_timedlock(mutex, &past)); }
int HOOK(pthread_mutex_unlock)(void *mutex) { return PLANNED(released(pthread_mutex_unlock(mutex))); }
int HOOK(pthread_mutex_destroy)(void *mutex) { return PLANNED(0); }

static int spin(pthread_spinlock_t *lock) {
  while (pthread_spin_trylock(lock))
    block();
  return 0;
}

int HOOK(pthread_spin_init)(void *lock, int is_shared) { return PLANNED(pthread_spin_init(lock, is_shared)); }
int HOOK(pthread_spin_lock)(void *lock) { return PLANNED(spin(lock)); }
int HOOK(pthread_spin_trylock)(void *lock) { return PLANNED(pthread_spin_trylock(lock)); }
int HOOK(pthread_spin_unlock)(void *lock) { return PLANNED(released(pthread_spin_unlock(lock))); }

static int share(pthread_rwlock_t *lock, int (*attempt)(pthread_rwlock_t *, const struct timespec *)) {
  int error;
  while ((error = attempt(lock, &past)) == ETIMEDOUT)
    block();
  return error;
}

int HOOK(pthread_rwlock_init)(void *lock, const void *attributes) {
  return PLANNED(pthread_rwlock_init(lock, attributes));
}
int HOOK(pthread_rwlock_rdlock)(void *lock) { return PLANNED(share(lock, pthread_rwlock_timedrdlock)); }
int HOOK(pthread_rwlock_wrlock)(void *lock) { return PLANNED(share(lock, pthread_rwlock_timedwrlock)); }
int HOOK(pthread_rwlock_tryrdlock)(void *lock) { return PLANNED(pthread_rwlock_tryrdlock(lock)); }
int HOOK(pthread_rwlock_trywrlock)(void *lock) { return PLANNED(pthread_rwlock_trywrlock(lock)); }
int HOOK(pthread_rwlock_timedrdlock)(void *lock) { return PLANNED(pthread_rwlock_timedrdlock(lock, &past)); }
int HOOK(pthread_rwlock_timedwrlock)(void *lock) { return PLANNED(pthread_rwlock_timedwrlock(lock, &past)); }
int HOOK(pthread_rwlock_unlock)(void *lock) { return PLANNED(released(pthread_rwlock_unlock(lock))); }

static int lower(sem_t *semaphore) {
  int error = errno;
  while (sem_trywait(semaphore))
    block();
  errno = error;
  return 0;
}

int HOOK(sem_init)(void *semaphore, int is_shared, unsigned value) {
  return PLANNED(sem_init(semaphore, is_shared, value));
}
int HOOK(sem_wait)(void *semaphore) { return PLANNED(lower(semaphore)); }
int HOOK(sem_trywait)(void *semaphore) { return PLANNED(sem_trywait(semaphore)); }
int HOOK(sem_timedwait)(void *semaphore) { return PLANNED(sem_timedwait(semaphore, &past)); }
int HOOK(sem_post)(void *semaphore) { return PLANNED(released(sem_post(semaphore))); }
int HOOK(sem_getvalue)(void *semaphore, int *value) { return PLANNED(sem_getvalue(semaphore, value)); }

/* A wait ends where the plan says so, as it may without a signal. Otherwise it needs one, or its time limit. */
static int wait_on(const void *condition, pthread_mutex_t *mutex, int is_timed) {
  int error = released(pthread_mutex_unlock(mutex));
  if (error)
    return error;
  self->condition = condition;
  const struct event *wake = before_step(WAKE);
  if (!wake && is_timed)
    pass_checkpoint();
  while (!wake && !is_timed && self->condition)
    block();
  int has_timed_out = is_timed && (wake ? wake->value != 0 : self->condition != NULL);
  self->condition = NULL;
  error = lock(mutex);
  return error ? error : has_timed_out ? ETIMEDOUT : 0;
}

static int signal_one(const void *condition) {
  struct thread *first = NULL;
  for (word i = 0; i < thread_count; i++)
    if (threads[i]->condition == condition && (!first || threads[i]->next < first->next))
      first = threads[i];
  if (first)
    first->condition = NULL;
  return released(0);
}

static int signal_all(const void *condition) {
  for (word i = 0; i < thread_count; i++)
    if (threads[i]->condition == condition)
      threads[i]->condition = NULL;
  return released(0);
}

int HOOK(pthread_cond_wait)(void *condition, void *mutex) { return PLANNED(wait_on(condition, mutex, 0)); }
int HOOK(pthread_cond_timedwait)(void *condition, void *mutex) { return PLANNED(wait_on(condition, mutex, 1)); }
int HOOK(pthread_cond_clockwait)(void *condition, void *mutex) { return PLANNED(wait_on(condition, mutex, 1)); }
int HOOK(pthread_cond_signal)(void *condition) { return PLANNED(signal_one(condition)); }
int HOOK(pthread_cond_broadcast)(void *condition) { return PLANNED(signal_all(condition)); }

/* It takes the place of the system's, which cannot be tried. */
struct barrier {
  unsigned count, arrived, round;
};

static int set_up(struct barrier *barrier, unsigned count) {
  *barrier = (struct barrier){count, 0, 0};
  return count ? 0 : EINVAL;
}

static int arrive(struct barrier *barrier) {
  unsigned round = barrier->round;
  if (++barrier->arrived == barrier->count) {
    barrier->arrived = 0, barrier->round++;
    return released(PTHREAD_BARRIER_SERIAL_THREAD);
  }
  while (barrier->round == round)
    block();
  return 0;
}

int HOOK(pthread_barrier_init)(void *barrier, void *attributes, unsigned count) {
  return PLANNED(set_up(barrier, count));
}
int HOOK(pthread_barrier_wait)(void *barrier) { return PLANNED(arrive(barrier)); }
int HOOK(pthread_barrier_destroy)(void *barrier) { return PLANNED(0); }

static int once(int *control, void (*routine)(void)) {
  enum { NEW, RUNNING, DONE };
  while (*control == RUNNING)
    block();
  if (*control == NEW) {
    *control = RUNNING;
    routine();
    *control = DONE;
  }
  return released(0);
}

int HOOK(pthread_once)(void *control, void (*routine)(void)) { return PLANNED(once(control, routine)); }
void HOOK(call_once)(void *control, void (*routine)(void)) { PLANNED(once(control, routine)); }

/* In glibc, the types of threads.h are those of pthreads. */
static int status(int error) {
  return !error ? thrd_success : error == EBUSY ? thrd_busy : error == ETIMEDOUT ? thrd_timedout : thrd_error;
}

int HOOK(mtx_init)(void *mutex, int kind) { return PLANNED(mtx_init(mutex, kind)); }
int HOOK(mtx_lock)(void *mutex) { return PLANNED(status(lock(mutex))); }
int HOOK(mtx_trylock)(void *mutex) { return PLANNED(mtx_trylock(mutex)); }
int HOOK(mtx_timedlock)(void *mutex) { return PLANNED(mtx_timedlock(mutex, &past)); }
int HOOK(mtx_unlock)(void *mutex) { return PLANNED(released(mtx_unlock(mutex))); }
int HOOK(cnd_wait)(void *condition, void *mutex) { return PLANNED(status(wait_on(condition, mutex, 0))); }
int HOOK(cnd_timedwait)(void *condition, void *mutex) { return PLANNED(status(wait_on(condition, mutex, 1))); }
int HOOK(cnd_signal)(void *condition) { return PLANNED(signal_one(condition)); }
int HOOK(cnd_broadcast)(void *condition) { return PLANNED(signal_all(condition)); }
