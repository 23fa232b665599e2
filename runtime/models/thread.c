/* Creating, ending and joining threads. A thread's handle is its number. Creation always succeeds. */

enum { IS_DETACHED = 1 };
enum { EPERM = 1, EINVAL = 22, ERANGE = 34 };
enum { LONGEST_NAME = 15 };

void __propter_hook_unwind(void), __propter_hook_destroy_keys(void);
void __propter_hook_thread_born(void), __propter_hook_thread_gone(void);
void __propter_use_attributes(const void *attributes), __propter_hook_errno_when(int has_failed, int number);
void __propter_begin_end(void), __propter_hook_note_end(void), __propter_before_wait(void);
void __propter_inherit_mask(int thread), __propter_open_to_signals(int thread);
void __propter_before_cancellable_join(unsigned long handle), __propter_after_cancellable_join(void);

/* For `misuse`: the ghost slot at a thread's number says whether it can still be joined. */
enum { FATE = 2, JOINABLE = 0, DETACHED, JOINED };
static char threads[2147483647];

static void settle_fate(unsigned long handle, int fate) {
  /* The casts make a plain number of the handle, which an index must be. */
  unsigned long thread = (unsigned long)(void *)handle;
  if (thread == 0 || thread >= sizeof threads)
    __propter_misuse("uses the handle of a thread that was never created");
  if (fate == JOINED && thread == (unsigned long)__propter_self())
    __propter_misuse("joins itself");
  __propter_atomic_begin();
  int earlier = __propter_ghost(threads + thread, FATE);
  if (earlier == JOINED)
    __propter_misuse("uses the handle of a thread that is joined already");
  if (earlier == DETACHED)
    __propter_misuse("joins or detaches a thread that is detached");
  __propter_ghost(threads + thread, FATE) = fate;
  __propter_atomic_end();
}

int pthread_create(unsigned long *handle, const void *attributes, void *(*start)(void *), void *argument) {
  /* The store below is in an atomic section, and yet it can race. */
  if (__propter_checks_races())
    *handle = 0;
  if (__propter_checks_misuse())
    __propter_use_attributes(attributes);
  /* As in glibc, the new thread finds its handle already stored. */
  __propter_atomic_begin();
  __propter_hook_thread_born();
  int thread = __propter_spawn(start, argument);
  *handle = __propter_handle(thread);
  if (__propter_tracks_masks())
    __propter_inherit_mask(thread);
  if (__propter_sends_signals())
    __propter_open_to_signals(thread);
  if (__propter_checks_misuse() && attributes && __propter_ghost(attributes, IS_DETACHED))
    __propter_ghost(threads + thread, FATE) = DETACHED;
  __propter_atomic_end();
  if (__propter_checks_memory() && attributes && __propter_ghost(attributes, IS_DETACHED))
    __propter_detach(thread);
  return 0;
}

static void *join_unless_interrupted(unsigned long handle) {
  if (__propter_interrupts_anywhere())
    __propter_before_wait();
  if (__propter_may_cancel())
    __propter_before_cancellable_join(handle);
  if (__propter_checks_misuse())
    settle_fate(handle, JOINED);
  void *result = __propter_join(handle);
  if (__propter_may_cancel())
    __propter_after_cancellable_join();
  return result;
}

void *__propter_result_of(unsigned long handle) {
  if (__propter_interrupts_waits())
    return join_unless_interrupted(handle);
  if (__propter_checks_misuse())
    settle_fate(handle, JOINED);
  return __propter_join(handle);
}

int pthread_join(unsigned long handle, void **result) {
  void *value = __propter_result_of(handle);
  if (result)
    *result = value;
  return 0;
}

/* A thread's start function returns to it, in a program that needs one of these hooks. */
void *__propter_end_of_thread(void *result) {
  if (__propter_notes_ends())
    __propter_begin_end();
  __propter_hook_destroy_keys();
  if (__propter_notes_ends())
    __propter_hook_note_end();
  __propter_hook_thread_gone();
  return result;
}

void pthread_exit(void *result) {
  if (__propter_notes_ends())
    __propter_begin_end();
  __propter_hook_unwind();
  __propter_end_thread(__propter_end_of_thread(result));
}

unsigned long pthread_self(void) { return __propter_handle(__propter_self()); }
int pthread_equal(unsigned long a, unsigned long b) { return a == b; }

/* A detached thread's result is dropped. Nothing else changes that a valid program can see. */
int pthread_detach(unsigned long handle) {
  if (__propter_checks_misuse())
    settle_fate(handle, DETACHED);
  if (__propter_checks_memory())
    __propter_detach(handle);
  return 0;
}

/* Any schedule counts, so these change nothing. Whether the first two succeed depends on the machine. */
int pthread_setaffinity_np(unsigned long handle, __propter_size_t size, const void *cores) {
  return __propter_any(0, 1) ? EINVAL : 0;
}

static int scheduling_error(int policy, const int *priority) {
  int is_real_time = policy == 1 || policy == 2, is_ordinary = policy == 0 || policy == 3 || policy == 5;
  if (is_real_time ? *priority < 1 || *priority > 99 : is_ordinary && *priority != 0)
    return EINVAL;
  if (!is_real_time && !is_ordinary && __propter_any(0, 1))
    return EINVAL;
  return __propter_any(0, 1) ? EPERM : 0;
}

/* glibc leaves the error in errno too. */
int pthread_setschedparam(unsigned long handle, int policy, const int *priority) {
  int error = scheduling_error(policy, priority);
  __propter_hook_errno_when(error, error);
  return error;
}

int pthread_setname_np(unsigned long handle, const char *name) {
  for (int length = 0; length <= LONGEST_NAME; length++)
    if (!name[length])
      return 0;
  return ERANGE;
}

int pthread_setconcurrency(int level) { return level < 0 ? EINVAL : 0; }
int pthread_yield(void) { return 0; }
int sched_yield(void) { return 0; }
