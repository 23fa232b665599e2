/* The further intrinsics that the models of the C library are written with. */

/* Like `__propter_any`, where the real function gives only some of the values. A violation that depends on a guess is
 * not reported. `what` completes the sentence "the answer depends on". */
long long __propter_guess(const char *what, long long low, long long high);
double __propter_guess_double(const char *what);
/* A clock's reading, from 0 on. No run goes on for ever only because it stands still. */
long long __propter_any_time(long long latest);
/* Makes a native replay take the call's result from the trace, as it does once a model has chosen a value. */
int __propter_replay_result(void);
/* As `?:`, but it evaluates all three and takes no branch. */
#define __propter_select(condition, then, otherwise) \
    ((condition) != 0 ? (then) + 0 * (otherwise) : (otherwise) + 0 * (then))
/* A zeroed object that never ends, and that a native replay does not look for. */
void *__propter_allocate_hidden(__propter_size_t size);
void __propter_invalid_access(void);

/* Constants: whether a string literal of the program has `%n`, and whether the property is `termination`. */
int __propter_may_store_counts(void);
int __propter_checks_termination(void);
