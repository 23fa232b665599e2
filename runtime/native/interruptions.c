#include "interruptions.h"

#include <stdio.h>

#include "events.h"

enum { SIGCANCEL = 32 };

struct sigaction actions[LAST_SIGNAL + 1];
unsigned long long pending_for_process;

/* Whether the latest handler lets a call go on. */
static _Thread_local int may_restart;

void clear_pending(int number) {
  *(self->pending & ONLY(number) ? &self->pending : &pending_for_process) &= ~ONLY(number);
}

void run_handler(int number) {
  struct sigaction action = actions[number];
  if (number == SIGCANCEL)
    pthread_exit(PTHREAD_CANCELED);
  clear_pending(number);
  may_restart = action.sa_flags & SA_RESTART;
  if (action.sa_flags & SA_RESETHAND)
    actions[number].sa_handler = SIG_DFL;
  if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN)
    return;
  if (action.sa_flags & SA_SIGINFO)
    action.sa_sigaction(number, &(siginfo_t){.si_signo = number}, &(ucontext_t){0});
  else
    action.sa_handler(number);
}

/* 0 if the event is no handler's. */
static int signal_of(const struct event *event) {
  static word names[LAST_SIGNAL + 1];
  for (int number = 1; event->action == CALL && number <= LAST_SIGNAL; number++) {
    if (!names[number]) {
      char name[40];
      sprintf(name, "the handler of signal %d", number);
      names[number] = name_of(name);
    }
    if (event->subject == names[number])
      return number;
  }
  return 0;
}

void take_planned_interruptions(void) {
  for (int number; self->next < plan.event_count && (number = signal_of(&plan.events[self->next]));) {
    word event = self->next;
    await_event(event);
    complete_event(event);
    run_handler(number);
  }
}

void cancel_if_planned(void) {
  if (take_effect("its cancellation"))
    pthread_exit(PTHREAD_CANCELED);
}

int is_interrupted(int can_restart) { return take_effect("its interruption") && !(can_restart && may_restart); }

int is_cancelled(void) {
  int state;
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
  pthread_setcancelstate(state, NULL);
  return self->is_asked_to_cancel && state == PTHREAD_CANCEL_ENABLE && self->next == plan.event_count;
}

void block_unless_cancelled(void) {
  if (is_cancelled())
    self->is_asked_to_cancel = 0, pthread_exit(PTHREAD_CANCELED);
  block();
}

int HOOK(pthread_cancel)(pthread_t handle) {
  before_call(HOOKED);
  struct thread *target = thread_of(handle);
  if (target)
    target->is_asked_to_cancel = 1;
  note_release();
  pass_checkpoint();
  return 0;
}

int HOOK(pthread_setcancelstate)(int state, int *old) { return planned_or(HOOKED, pthread_setcancelstate(state, old)); }
void HOOK(pthread_testcancel)(void) { before_call(HOOKED); }
