/* The intrinsics of the library models, declared so that a C compiler can check the models. */

typedef __typeof__(sizeof 0) __propter_size_t;

/* An int that belongs to the object's address, takes none of its bytes, and starts at zero. */
int *__propter_ghost_slot(const void *object, int slot);
#define __propter_ghost(object, slot) (*__propter_ghost_slot(object, slot))

int __propter_spawn(void *(*start)(void *), void *argument);
void *__propter_join(unsigned long thread);
void __propter_detach(unsigned long thread);
/* A search lets threads change places that never call this. So a model may compare the owner of a mutex only with zero
 * and with this. */
int __propter_self(void);
/* The same number, of which the program may know only which thread it stands for. */
unsigned long __propter_handle(int thread);
_Noreturn void __propter_end_thread(void *result);
_Noreturn void __propter_end_program(void);
_Noreturn void __propter_abort(void);

void __propter_lock(void *mutex);
void __propter_unlock(void *mutex);
void __propter_atomic_begin(void);
void __propter_atomic_end(void);
/* Blocks, and is never a deadlock. */
void __propter_assume(int condition);
/* Blocks, and can be one. The second may lose to other waiters for ever, under any fairness. */
void __propter_wait(int condition);
void __propter_wait_unfairly(int condition);

void *__propter_allocate(__propter_size_t size, int zeroed);
void __propter_free(void *block);
__propter_size_t __propter_measure(const void *block);
/* Each either does all of `memset` or `memcpy` in one step and gives 1, or gives 0 and leaves it to its caller. */
int __propter_fill_at_once(void *target, int value, __propter_size_t size);
int __propter_copy_at_once(void *target, const void *source, __propter_size_t size);
/* Objects that never end. The second has any bytes, and zero in the last. */
void *__propter_allocate_list(__propter_size_t size);
char *__propter_allocate_text(__propter_size_t size);
/* Checks that the object is alive, and gives 0. */
int __propter_touch(const void *object);
void __propter_run_destructors(void);
double __propter_square_root(double value);
double __propter_floor(double value);

long long __propter_any(long long low, long long high);
/* 0 or 1, and 1 only finitely often in a run. */
int __propter_spurious(void);
void __propter_overflow(void);
void __propter_unmodelled(const char *what);
/* In the words, `{}` stands for the first parameter of the function that calls it. */
_Noreturn void __propter_misuse(const char *words);
/* Whether some address among these bytes has an owner or users, in the ghost slots 0 and 15. */
int __propter_in_use(const void *start, __propter_size_t size);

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

/* Constants that depend on the property. */
int __propter_checks_termination(void);
int __propter_checks_races(void);
int __propter_checks_memory(void);
int __propter_checks_deadlocks(void);
int __propter_checks_misuse(void);
int __propter_tracks_signals(void);
/* 0 under --no-spurious-wakeups. */
int __propter_wakes_spuriously(void);
/* Whether all functions without a body are trusted. Models then have the usual results beside their guesses, so that runs
 * through a whole application count. */
int __propter_trusts_all(void);
/* Whether a string literal of the program has `%n`. */
int __propter_may_store_counts(void);

/* Constants that depend on what the program calls. `src/features.rs` decides them. An `if` whose condition starts with
 * one that is 0 is not lowered at all, so a program that does without a feature pays nothing for it. */
int __propter_may_cancel(void);
/* Whether a model needs to know that a thread has ended. */
int __propter_notes_ends(void);
/* Whether a signal may have a handler, or be ignored. */
int __propter_sets_actions(void);
/* The first is for signals to other threads or to the process. The second includes those that a thread gives itself. */
int __propter_sends_signals(void);
int __propter_delivers_signals(void);
/* Whether the program blocks signals, and whether it can tell which. */
int __propter_has_masks(void);
int __propter_tracks_masks(void);
/* Whether a handler or a cancellation may come between any two steps, and whether either may end a wait. */
int __propter_interrupts_anywhere(void);
int __propter_interrupts_waits(void);
int __propter_tracks_descriptors(void);
/* Pipes, pairs of sockets, event counters and instances of epoll. */
int __propter_has_channels(void);
int __propter_has_epoll(void);
/* Whether the other end of a socket or a named pipe may be the program's too. */
int __propter_may_be_own_peer(void);

/* The verdict lists these words, if the program reaches the function that has the call. */
void __propter_list_assumption(const char *words);
/* A heap block that starts at a page. */
void *__propter_allocate_pages(__propter_size_t size, int zeroed);
