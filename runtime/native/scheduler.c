/* Chooses the thread that runs next, and judges the state in which none is left to run. */

#include "scheduler.h"

#include <errno.h>
#include <stdlib.h>

#include "holdings.h"
#include "interruptions.h"
#include "weak.h"

/* In basic blocks: what a thread may run between two events, and what counts as a loop that goes on. */
enum { FUEL = 1 << 27, FUEL_IN_CYCLE = 1 << 16 };

_Thread_local struct thread *self;
struct thread **threads;
word thread_count;

/* The first event that is not done. */
static word cursor;
static word releases;

struct thread *add_thread(void) {
  struct thread *thread = calloc(1, sizeof *thread);
  threads = realloc(threads, (thread_count + 1) * sizeof *threads);
  threads[thread_count++] = thread;
  thread->number = thread_count;
  thread->next = thread_count <= plan.thread_count ? plan.threads[thread_count - 1].first_event : plan.event_count;
  thread->fuel = FUEL;
  sem_init(&thread->turn, 0, 0);
  return thread;
}

struct thread *thread_of(pthread_t handle) {
  for (word index = thread_count; index-- > 0;)
    if (pthread_equal(threads[index]->handle, handle))
      return threads[index];
  return NULL;
}

int is_named_last(const struct thread *thread) {
  return thread->number <= plan.thread_count && plan.threads[thread->number - 1].is_last;
}

int is_past_last_event(void) { return cursor == plan.event_count; }

static int has_work(const struct thread *thread) {
  int runs_on = is_past_last_event() && (plan.goal == DEADLOCK || is_named_last(thread));
  return thread->next < plan.event_count || runs_on || thread->is_waited_for;
}

static int conflict(const struct event *a, const struct event *b) {
  if (a->thread == b->thread || a->action == INPUT || b->action == INPUT)
    return 0;
  if (a->action > WRITE || b->action > WRITE)
    return 1;
  int overlap = a->subject == b->subject && a->offset < b->offset + b->size && b->offset < a->offset + a->size;
  return overlap && (a->action == WRITE || b->action == WRITE);
}

static int may_go_ahead(const struct thread *thread) {
  const struct event *wanted = &plan.events[thread->wanted];
  if (thread->wanted >= plan.racing && !thread->wants_all)
    return 0;
  for (const struct event *other = plan.events + cursor; other < wanted && other < plan.events + plan.racing; other++)
    if (!other->is_done && (thread->wants_all ? other->thread != thread->number : conflict(other, wanted)))
      return 0;
  return 1;
}

static int can_run(const struct thread *thread) {
  if (thread->state == BEFORE_EVENT)
    return may_go_ahead(thread);
  return has_work(thread) && (thread->state == FREE || (thread->state == BLOCKED && thread->blocked_since < releases));
}

static void mark_done(word event) {
  plan.events[event].is_done = 1;
  if (plan.events[event].thread <= thread_count) {
    struct thread *thread = threads[plan.events[event].thread - 1];
    while (thread->next < plan.event_count && plan.events[thread->next].is_done)
      thread->next = plan.events[thread->next].next;
  }
  while (cursor < plan.event_count && plan.events[cursor].is_done)
    cursor++;
  note_progress(cursor);
}

static void skip(word event) {
  note_deviation(event, plan.events[event].thread, "does not get there");
  mark_done(event);
}

static const struct thread *racer(word event) {
  const struct thread *thread =
      plan.events[event].thread <= thread_count ? threads[plan.events[event].thread - 1] : NULL;
  if (thread && thread->state == BEFORE_EVENT && thread->wanted == event && !thread->wants_all)
    return thread;
  note_deviation(event, plan.events[event].thread, "does not get there");
  end_replay();
}

static void judge_race(void) {
  const struct thread *a = racer(plan.racing), *b = racer(plan.racing + 1);
  const char *common = a->access.address > b->access.address ? a->access.address : b->access.address;
  int overlap = common < a->access.address + a->access.size && common < b->access.address + b->access.size;
  if (overlap && (a->access.action == WRITE || b->access.action == WRITE) && !(a->atomic_depth && b->atomic_depth))
    note_violation("thread %lld is about to %s and thread %lld to %s the address %p", a->number,
                   a->access.action == WRITE ? "write" : "read", b->number,
                   b->access.action == WRITE ? "write" : "read", (const void *)common);
  else
    note_deviation(plan.racing, a->number, "and thread %lld make accesses that do not race", b->number);
}

static void judge_deadlock(void) {
  word blocked = 0;
  for (word i = 0; i < thread_count; i++) {
    if (threads[i]->state != BLOCKED && threads[i]->state != ENDED)
      return note_deviation(cursor, i + 1, "does not block");
    blocked += threads[i]->state == BLOCKED;
  }
  if (blocked)
    note_violation("every thread that is left is blocked: %lld of %lld", blocked, thread_count);
}

static void judge_cycle_of_waits(void) {
  word stuck = count_waiting_for_each_other();
  if (stuck)
    return note_violation("threads wait for each other in a cycle of locks and joins: %lld of %lld", stuck, thread_count);
  for (word i = 0; i < thread_count; i++)
    if (is_named_last(threads[i]))
      note_deviation(cursor, i + 1, "is in no cycle of threads that wait for each other");
}

static void judge_cycle(void) {
  for (word i = 0; i < plan.thread_count; i++)
    if (plan.threads[i].is_last && (i >= thread_count || threads[i]->state != SPINNING))
      note_deviation(cursor, i + 1, "leaves its loop");
  if (!has_left_cycle())
    note_violation("the cycle repeats");
}

static struct thread *choose(void) {
  for (;; skip(cursor)) {
    word owner = cursor < plan.event_count ? plan.events[cursor].thread - 1 : 0;
    for (word i = 0; i < thread_count; i++)
      if (can_run(threads[(owner + i) % thread_count]))
        return threads[(owner + i) % thread_count];
    if (cursor >= plan.racing)
      break;
  }
  if (plan.goal == RACE && plan.unordered >= 0)
    judge_unordered(racer(plan.racing));
  else if (plan.goal == RACE)
    judge_race();
  else if (plan.goal == DEADLOCK)
    judge_deadlock();
  else if (plan.goal == CYCLE_OF_WAITS)
    judge_cycle_of_waits();
  else if (plan.goal == CYCLE)
    judge_cycle();
  end_replay();
}

void await_turn(void) {
  int error = errno;
  while (sem_wait(&self->turn))
    continue;
  errno = error;
}

static void give_way(enum state state) {
  restore_memory();
  self->state = state;
  struct thread *next = choose();
  if (next != self) {
    sem_post(&next->turn);
    if (state == ENDED)
      return;
    await_turn();
  }
  self->state = FREE;
}

void pass_checkpoint(void) {
  restore_memory();
  self->ticks_without_hook = 0;
  if (!self->atomic_depth)
    take_planned_interruptions();
  if (!has_work(self) && !self->atomic_depth)
    give_way(FREE);
  if (plan.goal == CYCLE && cursor == plan.event_count && self->fuel > FUEL_IN_CYCLE)
    self->fuel = FUEL_IN_CYCLE;
  if (--self->fuel < 0)
    retire(SPINNING);
}

void await_event(word event) {
  self->wanted = event;
  self->wants_all = 0;
  if (event >= plan.racing || (!self->atomic_depth && !may_go_ahead(self)))
    give_way(BEFORE_EVENT);
}

void complete_event(word event) {
  /* Within a line, the compiler may order the accesses in its own way. It may also leave one out. */
  for (word earlier = self->next; earlier < event; earlier = plan.events[earlier].next)
    if (!plan.events[earlier].is_done && plan.events[earlier].line != plan.events[event].line)
      skip(earlier);
  mark_done(event);
  self->fuel = FUEL;
}

void begin_atomic(void) {
  pass_checkpoint();
  self->wanted = self->next;
  self->wants_all = 1;
  if (!self->atomic_depth && self->next < plan.event_count && !may_go_ahead(self))
    give_way(BEFORE_EVENT);
  self->atomic_depth++;
}

void end_atomic(void) { self->atomic_depth -= self->atomic_depth > 0; }

/* No other thread can run in an atomic section, so one that waits there waits for ever. */
void block(void) {
  if (self->atomic_depth && cursor < plan.event_count) {
    note_deviation(cursor, self->number, "blocks in an atomic section");
    end_replay();
  }
  self->blocked_since = releases;
  give_way(BLOCKED);
}

void note_release(void) { releases++; }

void retire(enum state state) {
  if (state != ENDED && self->atomic_depth)
    end_replay();
  give_way(state);
}
