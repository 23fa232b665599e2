/* What the run tells `propter replay`. */
#ifndef OUTCOME_H
#define OUTCOME_H

#include "plan.h"

void open_outcome(void);
void note_progress(word event);
/* The thread does not do what this event of the plan says. Only the first time is reported. */
void note_deviation(word event, word thread, const char *format, ...) __attribute__((format(printf, 3, 4)));
int has_left_cycle(void);
void note_violation(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* A debugger stops here. */
_Noreturn void end_replay(void);

#endif
