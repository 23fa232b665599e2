/* Memory holds the last value of each location. For a stale read it holds the earlier one just as long as the read
 * takes, and a write that is overtaken is taken back at once.
 *
 * The axioms of C11 have allowed that for the trace's orders, fences and calls. So a native run that has a stronger order
 * or more synchronisation shows nothing. */

#include "weak.h"

#include <string.h>

#include "events.h"

enum { ATOMICITY = 1, ACQUIRES = 2, RELEASES = 4, IN_TOTAL_ORDER = 8 };

static const struct order {
  word guarantees;
  const char *name, *fence;
} ORDERS[] = {
#define ORDER(name, guarantees) \
  {ATOMICITY | (guarantees), "memory_order_" #name, "atomic_thread_fence(memory_order_" #name ")"}
    ORDER(relaxed, 0),
    ORDER(acquire, ACQUIRES), /* `memory_order_consume` */
    ORDER(acquire, ACQUIRES),
    ORDER(release, RELEASES),
    ORDER(acq_rel, ACQUIRES | RELEASES),
    ORDER(seq_cst, ACQUIRES | RELEASES | IN_TOTAL_ORDER),
};

/* Null outside an atomic operation. */
static _Thread_local const struct order *current;

/* The access for which memory has been changed, and the value that belongs there. */
static struct {
  struct event *event;
  char *place;
  word value;
} loan;

/* The earlier access of a race, once it has been made. */
static struct {
  word thread;
  struct access access;
  int is_atomic;
} earlier;

static const struct order *order_numbered(int number) {
  /* The higher bits are hints for lock elision, or say that it is a `__sync` builtin. */
  number &= 0x7fff;
  return &ORDERS[number < __ATOMIC_SEQ_CST ? number : __ATOMIC_SEQ_CST];
}

void begin_operation(int order) { current = order_numbered(order); }
void end_operation(void) { current = NULL; }

void pass_fence(int order) {
  if (self && plan.is_weak && order_numbered(order)->guarantees != ATOMICITY)
    before_call(order_numbered(order)->fence);
}

void refuse_unplanned(const char *deed, const char *subject) {
  if (plan.is_weak && self->next < plan.event_count) {
    note_deviation(self->next, self->number, "%s %s", deed, subject);
    end_replay();
  }
}

void refuse_unplanned_access(void) {
  if (current && current->guarantees != ATOMICITY)
    refuse_unplanned("makes another access with", current->name);
}

void take_weakly(word index, char *place) {
  struct event *event = &plan.events[index];
  if (!plan.is_weak)
    return;
  if (current && current->guarantees & ~event->guarantees)
    refuse_unplanned("uses", current->name);
  restore_memory();
  if (index == plan.unordered)
    earlier.thread = self->number, earlier.access = self->access, earlier.is_atomic = self->atomic_depth > 0;
  if (event->action == WRITE)
    memcpy(&event->displaced, place, event->size);
  if (event->displaced_by < 0 && !event->is_overtaken)
    return;
  loan.event = event, loan.place = place;
  memcpy(&loan.value, place, event->size);
  if (event->displaced_by >= 0)
    memcpy(place, &plan.events[event->displaced_by].displaced, event->size);
}

void restore_memory(void) {
  if (!loan.event)
    return;
  memcpy(&loan.event->displaced, loan.place, loan.event->size);
  memcpy(loan.place, &loan.value, loan.event->size);
  loan.event = NULL;
}

void judge_unordered(const struct thread *thread) {
  const struct access *a = &earlier.access, *b = &thread->access;
  const char *common = a->address > b->address ? a->address : b->address;
  int overlap = common < a->address + a->size && common < b->address + b->size;
  if (!earlier.thread)
    note_deviation(plan.unordered, plan.events[plan.unordered].thread, "does not get there");
  else if (overlap && (a->action == WRITE || b->action == WRITE) && !(earlier.is_atomic && thread->atomic_depth))
    note_violation("thread %lld has %s and thread %lld is about to %s the address %p, "
                   "and no order is stronger than in the trace",
                   earlier.thread, a->action == WRITE ? "written" : "read", thread->number,
                   b->action == WRITE ? "write" : "read", (const void *)common);
  else
    note_deviation(plan.racing, thread->number, "and thread %lld make accesses that do not race", earlier.thread);
}
