#ifndef VERIFIER_H
#define VERIFIER_H

#include "scheduler.h"

void HOOK(reach_error)(void);
/* Another thread may still get to the violation before the program ends. */
void stop_before_exit(const char *cause);
/* Ends the replay if this is the violation that it looks for, and otherwise the thread. */
void fail(int is_violation, const char *cause);

#endif
