/* Finds the event of the plan that the program is about to carry out, and waits until it is due. */
#ifndef EVENTS_H
#define EVENTS_H

#include "scheduler.h"

void before_access(const volatile void *address, size_t size, enum action action);
void before_call(const char *function);
/* Null if the plan does not have it. */
const struct event *before_step(enum action action);
void before_leaving(const void *frame);
/* Writes what the function writes, and gives its result. */
word take_input(const char *function);
int has_planned_input(const char *function);
/* The result that `take_input` will give. */
word peek_input(const char *function);
/* The next number that a model has noted for the call that the thread is in. */
word take_detail(void);
/* Tells whether the thread's next event, accesses aside, is this call, and then carries it out. */
int take_effect(const char *function);
/* For a call that has really been made. Where the plan has it, the plan's result counts. */
word planned_or(const char *function, word real);

#endif
