/* Lets one thread run at a time, so that the plan's events that conflict happen in its order. */
#ifndef SCHEDULER_H
#define SCHEDULER_H

#include <pthread.h>
#include <semaphore.h>

#include "outcome.h"
#include "plan.h"

/* The program's calls of `name` are renamed to this. */
#define HOOK(name) replayed_##name
#define HOOKED (__func__ + sizeof "replayed_" - 1)

enum state {
  /* Running, or stopped between two events. */
  FREE,
  BEFORE_EVENT,
  BLOCKED,
  /* It has run for long without an event. */
  SPINNING,
  /* A false assumption, or an end of the program, that no other thread must wait for. */
  STUCK,
  ENDED,
};

/* How a lock is held, or wanted. */
enum manner { ALONE, SHARED };
enum fate { JOINABLE, DETACHED, JOINED };

struct thread {
  word number;
  enum state state;
  pthread_t handle;
  sem_t turn;
  /* Its first event that is not done, and the one that it stands before. */
  word next, wanted;
  /* Whether it waits for all earlier events, and not just for those that conflict. */
  int wants_all;
  int atomic_depth;
  long fuel;
  int ticks_without_hook;
  /* When it was blocked, in calls of `note_release`. */
  word blocked_since;
  /* The condition variable, semaphore or barrier that it waits on until it is woken, and the mutex of that wait. */
  const void *sleeps_on, *mutex;
  /* While it is blocked: the lock that it wants, or the thread that it joins. */
  const void *awaited;
  enum manner manner;
  /* The read-write lock that keeps new readers out because this thread waits to write. */
  const void *queues_for;
  /* Whether it runs on without events, since another thread waits for its `once` routine. */
  int is_waited_for;
  /* Whether a wait has ended after the last event, with no signal. */
  int has_woken_spuriously;
  /* The signals that have been sent to it, and whether it is to be cancelled. They end waits past the last event. */
  unsigned long long pending;
  int is_asked_to_cancel;
  enum fate fate;
  struct access {
    const char *address;
    size_t size;
    enum action action;
  } access;
};

extern _Thread_local struct thread *self;
extern struct thread **threads;
extern word thread_count;

struct thread *add_thread(void);
/* The newest with that handle, if there is one. */
struct thread *thread_of(pthread_t handle);
/* Whether the plan names it as one that runs on after the last event. */
int is_named_last(const struct thread *thread);
int is_past_last_event(void);
void await_turn(void);
/* Stops a thread that has no events left. */
void pass_checkpoint(void);
void await_event(word event);
void complete_event(word event);
void begin_atomic(void);
void end_atomic(void);
/* Returns after another thread has called `note_release`. */
void block(void);
void note_release(void);
/* Never returns, but for `ENDED`. */
void retire(enum state state);

#endif
