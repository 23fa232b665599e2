/* The program's object holds only a mark, which is its own address, and the system works on a shadow of it. So the
 * program's own writes show: a copy has another object's mark, and fresh memory has anything. */

#include "misuse.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "crash.h"
#include "holdings.h"

static const char *const NOUNS[] = {"mutex", "condition variable", "read-write lock", "semaphore", "barrier", "spin lock"};

static struct shadow {
  struct shadow *older;
  const void *object;
  /* Whether it is a set of attributes that has been initialised. */
  int is_ready;
  union {
    pthread_mutex_t mutex;
    pthread_rwlock_t read_write_lock;
    pthread_barrier_t barrier;
    sem_t semaphore;
  } system;
} *newest_shadow;

#define MISUSE_IF(condition, format, ...) \
  do { \
    if (plan.goal == MISUSE && (condition)) { \
      note_violation("thread %lld " format, self->number, ##__VA_ARGS__); \
      end_replay(); \
    } \
  } while (0)

static struct shadow *shadow_of(const void *object) {
  struct shadow *shadow = newest_shadow;
  while (shadow && shadow->object != object)
    shadow = shadow->older;
  if (shadow)
    return shadow;
  shadow = calloc(1, sizeof *shadow);
  shadow->older = newest_shadow, shadow->object = object;
  return newest_shadow = shadow;
}

static size_t mark_size(enum kind kind) { return kind == SPIN_LOCK ? sizeof(pthread_spinlock_t) : sizeof(uintptr_t); }
static uintptr_t live_mark(const void *object) { return (uintptr_t)object; }
static uintptr_t destroyed_mark(const void *object) { return ~(uintptr_t)object; }
static int has_mark(const void *object, enum kind kind, uintptr_t mark) { return !memcmp(object, &mark, mark_size(kind)); }
static void set_mark(void *object, enum kind kind, uintptr_t mark) { memcpy(object, &mark, mark_size(kind)); }

void *begin_object(void *object, enum kind kind, const void *attributes) {
  check_access(object, 1);
  if (plan.goal != MISUSE)
    return object;
  check_attributes(attributes);
  MISUSE_IF(is_in_use(object, 1), "initialises a %s that is in use", NOUNS[kind]);
  set_mark(object, kind, live_mark(object));
  return &shadow_of(object)->system;
}

/* Static initialisers differ only in these two members. */
static void adopt(void *object, enum kind kind) {
  struct shadow *shadow = shadow_of(object);
  memset(&shadow->system, 0, sizeof shadow->system);
  if (kind == MUTEX)
    shadow->system.mutex.__data.__kind = ((pthread_mutex_t *)object)->__data.__kind & PTHREAD_MUTEX_ADAPTIVE_NP;
  if (kind == READ_WRITE_LOCK)
    shadow->system.read_write_lock.__data.__flags = ((pthread_rwlock_t *)object)->__data.__flags;
  set_mark(object, kind, live_mark(object));
}

void *use_object(void *object, enum kind kind) {
  check_access(object, 1);
  if (plan.goal != MISUSE)
    return object;
  if (!has_mark(object, kind, live_mark(object))) {
    MISUSE_IF(is_in_use(object, 1), "uses a %s that was overwritten while it was in use", NOUNS[kind]);
    MISUSE_IF(has_mark(object, kind, destroyed_mark(object)), "uses a %s that is destroyed", NOUNS[kind]);
    MISUSE_IF(kind > READ_WRITE_LOCK || !has_mark(object, kind, 0), "uses a %s that is uninitialised or a copy",
              NOUNS[kind]);
    adopt(object, kind);
  }
  return &shadow_of(object)->system;
}

void end_object(void *object, enum kind kind) {
  use_object(object, kind);
  MISUSE_IF(is_in_use(object, 1), "destroys a %s that is in use", NOUNS[kind]);
  if (plan.goal == MISUSE)
    set_mark(object, kind, destroyed_mark(object));
}

void forget_objects(const void *start, size_t size) {
  if (plan.goal != MISUSE)
    return;
  forget_holdings(start, size);
  for (struct shadow *shadow = newest_shadow; shadow; shadow = shadow->older)
    shadow->is_ready &= (uintptr_t)shadow->object - (uintptr_t)start >= size;
}

/* A recursive or error-checking mutex refuses such an unlock. */
static int is_unlock_undefined(void *lock, enum kind kind) {
  const pthread_mutex_t *system = use_object(lock, kind);
  int type = kind == MUTEX ? system->__data.__kind & PTHREAD_MUTEX_ADAPTIVE_NP : PTHREAD_MUTEX_NORMAL;
  return type != PTHREAD_MUTEX_RECURSIVE && type != PTHREAD_MUTEX_ERRORCHECK && !is_held_by(lock, self);
}

void check_unlock(void *lock, enum kind kind) {
  MISUSE_IF(is_unlock_undefined(lock, kind), "unlocks a %s that it does not hold", NOUNS[kind]);
}

void check_wait(void *condition, void *mutex) {
  use_object(condition, CONDITION);
  MISUSE_IF(is_unlock_undefined(mutex, MUTEX), "waits on a condition variable without holding the mutex");
  for (word i = 0; i < thread_count; i++)
    MISUSE_IF(threads[i]->sleeps_on == condition && threads[i]->mutex != mutex,
              "waits on a condition variable with another mutex than thread %lld", i + 1);
}

void check_unused(const void *start, size_t size, const char *deed) {
  MISUSE_IF(is_in_use(start, size), "%s a lock or the like that is in use", deed);
}

void set_attributes_ready(const void *attributes, int are_ready) {
  if (plan.goal == MISUSE)
    shadow_of(attributes)->is_ready = are_ready;
}

void check_attributes(const void *attributes) {
  MISUSE_IF(attributes && !shadow_of(attributes)->is_ready, "uses attributes that are uninitialised, destroyed or a copy");
}

void settle_fate(struct thread *thread, enum fate fate) {
  const char *deed = fate == JOINED ? "joins" : "detaches";
  MISUSE_IF(!thread, "%s a thread that was never created", deed);
  MISUSE_IF(thread == self && fate == JOINED, "joins itself");
  MISUSE_IF(thread->fate != JOINABLE, "%s thread %lld, which is %s already", deed, thread->number,
            thread->fate == JOINED ? "joined" : "detached");
  if (thread)
    thread->fate = fate;
}
