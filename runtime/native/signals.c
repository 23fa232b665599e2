/* The calls that set up, send and wait for signals. */

#include <errno.h>

#include "events.h"
#include "interruptions.h"
#include "library.h"

static int is_programs_signal(int number) { return number >= 1 && number <= LAST_SIGNAL && number != 32 && number != 33; }

static int set_action(const char *function, int number, const struct sigaction *new, struct sigaction *old) {
  if (!is_programs_signal(number) || (new && (number == SIGKILL || number == SIGSTOP)))
    return planned_or(function, 0), errno = EINVAL, -1;
  if (new)
    bytes(new, sizeof *new);
  take_effect(function);
  struct sigaction earlier = actions[number];
  if (new)
    actions[number] = *new;
  if (old)
    *old = earlier;
  return 0;
}

int HOOK(sigaction)(int number, const struct sigaction *new, struct sigaction *old) {
  struct sigaction earlier;
  if (set_action(HOOKED, number, new, &earlier))
    return -1;
  if (old)
    planned_or(HOOKED, 0), *old = earlier;
  return 0;
}

static sighandler_t set_handler(const char *function, int number, sighandler_t handler, int flags) {
  struct sigaction new = {.sa_handler = handler, .sa_flags = flags}, old;
  return set_action(function, handler == SIG_ERR ? 0 : number, &new, &old) ? SIG_ERR : old.sa_handler;
}

sighandler_t HOOK(signal)(int number, sighandler_t handler) { return set_handler(HOOKED, number, handler, SA_RESTART); }
sighandler_t HOOK(__sysv_signal)(int number, sighandler_t handler) {
  return set_handler(HOOKED, number, handler, SA_RESETHAND | SA_NODEFER);
}

static void post(unsigned long long *pending, int number) {
  *pending |= is_programs_signal(number) ? ONLY(number) : 0;
  note_release();
  pass_checkpoint();
}

int HOOK(raise)(int number) {
  if (take_effect(HOOKED))
    post(&self->pending, number);
  return take_input(HOOKED);
}

int HOOK(pthread_kill)(pthread_t handle, int number) {
  before_call(HOOKED);
  if (thread_of(handle))
    post(&thread_of(handle)->pending, number);
  return number && !is_programs_signal(number) ? EINVAL : 0;
}

int HOOK(kill)(pid_t process, int number) {
  int is_planned = has_planned_input(HOOKED), is_sent = !is_planned && take_effect(HOOKED);
  int result = is_planned ? take_input(HOOKED) : 0;
  if (!is_planned || (!result && number && take_effect(HOOKED)))
    post(&pending_for_process, number);
  return is_sent ? take_input(HOOKED) : result;
}

/* For a wait that the plan has no end for. A null set has all signals. */
static int await_signal(const sigset_t *set) {
  for (;; block_unless_cancelled())
    for (int number = 1; number <= LAST_SIGNAL; number++)
      if ((self->pending | pending_for_process) & ONLY(number) && (!set || sigismember(set, number) == 1))
        return clear_pending(number), number;
}

/* Gives the signal. With `result`, the plan stores it there, and otherwise it is the call's own result. */
static int take_signal(const char *function, const sigset_t *set, int *result, int may_wait) {
  pass_checkpoint();
  int has_taken = take_effect(function);
  pass_checkpoint();
  if (!has_planned_input(function))
    return may_wait ? await_signal(set) : (errno = EAGAIN, -1);
  int number = take_input(function);
  if (number >= 0 && !has_taken)
    take_effect(function);
  number = result ? *result : number;
  if (is_programs_signal(number))
    clear_pending(number);
  return number;
}

int HOOK(sigwait)(const sigset_t *set, int *result) { return *result = take_signal(HOOKED, set, result, 1), 0; }
int HOOK(sigwaitinfo)(const sigset_t *set) { return take_signal(HOOKED, set, NULL, 1); }
int HOOK(sigtimedwait)(const sigset_t *set, void *information, const void *limit) {
  return take_signal(HOOKED, set, NULL, !limit);
}

static int wait_for_handler(const char *function) {
  pass_checkpoint();
  if (has_planned_input(function))
    take_input(function), pass_checkpoint();
  else
    run_handler(await_signal(NULL));
  return errno = EINTR, -1;
}

int HOOK(pause)(void) { return wait_for_handler(HOOKED); }
int HOOK(sigsuspend)(void) { return wait_for_handler(HOOKED); }
