/* The compiler's steps are not quite the interpreter's, so an event is looked for among the thread's next few. */

#include "events.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>

#include "interruptions.h"
#include "weak.h"

enum { LOOKAHEAD = 32 };

static int synchronises(word event) { return plan.events[event].action > INPUT; }

static void compare_value(word index, const char *address) {
  const struct event *event = &plan.events[index];
  if (event->has_value && memcmp(address, &event->value, event->size)) {
    word found = 0;
    memcpy(&found, address, event->size);
    int unused = 64 - 8 * event->size;
    note_deviation(index, self->number, "reads %lld", (word)((uint64_t)found << unused) >> unused);
  }
}

void before_access(const volatile void *address, size_t size, enum action action) {
  if (!self)
    return;
  pass_checkpoint();
  const char *start = (const char *)address, *end = start + size;
  self->access = (struct access){start, size, action};
  int misses = 0;
  const struct event *input = NULL;
  for (word index = self->next; index < plan.event_count && start < end; index = plan.events[index].next) {
    const struct event *event = &plan.events[index];
    if (event->is_done)
      continue;
    /* The compiler leaves out no call, so an access that the trace has only on a line after an input is another one. */
    if (synchronises(index) || misses++ == LOOKAHEAD || (input && input->line != event->line))
      break;
    if (event->action == INPUT)
      input = event;
    /* To write a bit-field is to read its run first. The compiler announces only the write. */
    int is_alike = event->action == action || (action == WRITE && index >= plan.racing);
    char *place = is_alike ? address_in(event->subject, event->offset) : NULL;
    if (place && place < end && start < place + event->size) {
      await_event(index);
      take_weakly(index, place);
      compare_value(index, place);
      complete_event(index);
      start = place + event->size, misses = 0;
    }
  }
  if (start == (const char *)address)
    refuse_unplanned_access();
}

static word next_step(void) {
  word index = self->next;
  while (index < plan.event_count && (plan.events[index].is_done || !synchronises(index)))
    index = plan.events[index].next;
  return index;
}

static const struct event *take(word index) {
  await_event(index);
  complete_event(index);
  return &plan.events[index];
}

const struct event *before_step(enum action action) {
  word index = next_step();
  return index < plan.event_count && plan.events[index].action == action ? take(index) : NULL;
}

static void note_unplanned(const char *function) {
  if (self->next < plan.event_count)
    note_deviation(self->next, self->number, "calls %s", function);
}

void before_call(const char *function) {
  pass_checkpoint();
  word index = next_step();
  if (index < plan.event_count && plan.events[index].action == CALL && plan.events[index].subject == name_of(function)) {
    take(index);
  } else {
    note_unplanned(function);
    refuse_unplanned("calls", function);
  }
  cancel_if_planned();
}

int take_effect(const char *function) {
  word index = self->next;
  while (index < plan.event_count && (plan.events[index].is_done || plan.events[index].action <= WRITE))
    index = plan.events[index].next;
  int is_next = index < plan.event_count && plan.events[index].action == CALL && plan.events[index].subject == name_of(function);
  return is_next && take(index);
}

void before_leaving(const void *frame) {
  word index = self->next;
  for (int misses = 0; index < plan.event_count && !synchronises(index) && misses < LOOKAHEAD; misses++)
    index = plan.events[index].next;
  if (index < plan.event_count && plan.events[index].action == LEAVE) {
    const struct object *local = &plan.objects[plan.events[index].subject];
    if (local->is_made && local->base == (word)(uintptr_t)frame)
      take(index);
  }
}

/* The thread's next input from this function, if that comes before it next synchronises. */
static struct event *next_input(const char *function) {
  word name = name_of(function);
  for (word index = self->next; index < plan.event_count && !synchronises(index); index = plan.events[index].next) {
    struct event *event = &plan.events[index];
    if (!event->is_done && event->action == INPUT && event->subject == name)
      return event;
  }
  return NULL;
}

int has_planned_input(const char *function) { return self && next_input(function); }

word take_input(const char *function) {
  int error = errno;
  pass_checkpoint();
  const struct event *event = next_input(function);
  if (!event) {
    note_unplanned(function);
    return 0;
  }
  complete_event(event - plan.events);
  for (word i = 0; i < event->stores.count; i++) {
    const struct store *store = &plan.stores[event->stores.first + i];
    before_access(address_in(store->object, store->offset), store->size, WRITE);
    carry_out(store);
  }
  cancel_if_planned();
  errno = event->size ? event->offset : error;
  return event->value;
}

word peek_input(const char *function) {
  const struct event *event = next_input(function);
  return event ? event->value : 0;
}

word take_detail(void) { return take_input("a detail"); }

word planned_or(const char *function, word real) { return has_planned_input(function) ? take_input(function) : real; }
