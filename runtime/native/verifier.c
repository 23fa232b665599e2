/* Assertions, and SV-COMP's functions. */

#include "verifier.h"

#include <assert.h>

void stop_before_exit(const char *cause) {
  pass_checkpoint();
  note_deviation(self->next, self->number, "%s", cause);
  retire(STUCK);
}

void fail(int is_violation, const char *cause) {
  pass_checkpoint();
  if (!is_violation)
    stop_before_exit(cause);
  note_violation("thread %lld %s", self->number, cause);
  end_replay();
}

void HOOK(reach_error)(void) { fail(plan.goal == ASSERTION || plan.goal == ERROR_CALL, "calls reach_error"); }
void HOOK(__VERIFIER_error)(void) { fail(plan.goal == ASSERTION, "calls __VERIFIER_error"); }

void HOOK(__assert_fail)(const char *condition, const char *file, unsigned line, const char *function) {
  pass_checkpoint();
  if (plan.goal != ASSERTION)
    stop_before_exit("fails an assertion");
  note_violation("thread %lld fails the assertion at %s:%u", self->number, file, line);
  __assert_fail(condition, file, line, function);
}

void HOOK(__VERIFIER_assert)(int holds) {
  if (!holds)
    fail(plan.goal == ASSERTION, "fails an assertion");
}

void HOOK(assert)(int holds) { HOOK(__VERIFIER_assert)(holds); }

void HOOK(__VERIFIER_assume)(int holds) {
  if (!holds)
    stop_before_exit("makes a false assumption");
}

void HOOK(__VERIFIER_atomic_begin)(void) { begin_atomic(); }
void HOOK(__VERIFIER_atomic_end)(void) { end_atomic(); }
