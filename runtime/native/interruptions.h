/* Signals and cancellation. Neither is the system's: the plan says where a handler runs, and where a thread ends. */
#ifndef INTERRUPTIONS_H
#define INTERRUPTIONS_H

#include <signal.h>

enum { LAST_SIGNAL = 64 };
/* The set that has just this signal. */
#define ONLY(number) (1ULL << ((number) - 1))

extern struct sigaction actions[LAST_SIGNAL + 1];
/* Like a thread's own set, it only ends the waits that the plan has no end for. */
extern unsigned long long pending_for_process;

void clear_pending(int number);
void run_handler(int number);
/* Runs the handlers, or the asynchronous cancellation, that are the thread's next events. */
void take_planned_interruptions(void);
/* Comes after an event of a call that may be a cancellation point. */
void cancel_if_planned(void);
/* Whether the plan has a handler make the call fail. */
int is_interrupted(int can_restart);
/* Whether a wait that the plan has no end for must end, because of a request for cancellation. */
int is_cancelled(void);
/* As `block`, at a cancellation point. */
void block_unless_cancelled(void);

#endif
