/* The compiler puts no hook into an empty loop, so a timer finds the thread that is in one. */

#include "watchdog.h"

#include <signal.h>
#include <sys/time.h>

#include "scheduler.h"

#ifdef __x86_64__
#define PROGRAM_COUNTER REG_RIP
#else
#define PROGRAM_COUNTER REG_EIP
#endif

static void tick(int signal, siginfo_t *information, void *context) {
  const void *code = (const void *)((ucontext_t *)context)->uc_mcontext.gregs[PROGRAM_COUNTER];
  if (self && function_at(code)->end && self->ticks_without_hook++ > 0)
    retire(SPINNING);
}

void start_watchdog(void) {
  struct timeval period = {.tv_usec = 50000};
  sigaction(SIGVTALRM, &(struct sigaction){.sa_sigaction = tick, .sa_flags = SA_SIGINFO | SA_RESTART}, NULL);
  setitimer(ITIMER_VIRTUAL, &(struct itimerval){period, period}, NULL);
}
