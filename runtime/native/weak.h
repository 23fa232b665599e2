/* Shows a run that needs weak memory orders, on a machine that runs one thread at a time. */
#ifndef WEAK_H
#define WEAK_H

#include "scheduler.h"

/* The thread's accesses between these two are an atomic operation with this `memory_order`. */
void begin_operation(int order);
void end_operation(void);
void pass_fence(int order);
/* The thread is about to carry out this access of the plan. */
void take_weakly(word event, char *place);
/* Undoes what that has done to memory. It must come before the thread's next access, and before another thread runs. */
void restore_memory(void);
/* Ends a weak run, since the thread does something that could order what the trace leaves unordered. */
void refuse_unplanned(const char *deed, const char *subject);
void refuse_unplanned_access(void);
/* For the race of a weak run, whose later access this thread stands before. */
void judge_unordered(const struct thread *thread);

#endif
