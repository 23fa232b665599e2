/* The start and end of the program and of its threads. */

#include <errno.h>
#include <limits.h>
#include <link.h>
#include <stdint.h>
#include <stdlib.h>
#include <threads.h>

#include "crash.h"
#include "events.h"
#include "holdings.h"
#include "interruptions.h"
#include "misuse.h"
#include "library.h"
#include "verifier.h"
#include "watchdog.h"

enum { MOST_TEXTS = 1024, MOST_ARGUMENTS = 1 << 24 };
/* With more threads than this, the usual stacks do not fit a 32-bit address space. */
enum { MANY_THREADS = 128, SMALL_STACK = 1 << 17, USUAL_STACK = 1 << 23 };

extern char **environ;
int HOOK(main)(int count, char **arguments, char **environment);

static pthread_key_t ending;

static int is_only_one_left(void) {
  for (word i = 0; i < thread_count; i++)
    if (threads[i] != self && threads[i]->state != ENDED)
      return 0;
  return 1;
}

/* It puts itself off, so that the destructors of the program's own keys run first. */
static void end_thread(void *rounds) {
  if ((uintptr_t)rounds < PTHREAD_DESTRUCTOR_ITERATIONS) {
    pthread_setspecific(ending, (char *)rounds + 1);
    return;
  }
  self->atomic_depth = 0;
  pass_checkpoint();
  before_step(END);
  /* The system would do the same, but only after the scheduler has lost sight of the thread. */
  if (is_only_one_left())
    exit(0);
  note_release();
  retire(ENDED);
  self = NULL;
}

/* The first module is the executable. */
static int make_thread_locals(struct dl_phdr_info *module, size_t size, void *unused) {
  make_objects(self->number, name_of("thread-local"), module->dlpi_tls_data);
  return 1;
}

static void begin_thread(void) {
  pthread_setspecific(ending, (void *)1);
  dl_iterate_phdr(make_thread_locals, NULL);
}

void __tsan_init(void) {
  if (threads)
    return;
  load_plan();
  open_outcome();
  self = add_thread();
  self->handle = pthread_self();
  pthread_key_create(&ending, end_thread);
  begin_thread();
  make_objects(1, name_of(""), NULL);
  if (make_library_variables)
    make_library_variables();
  if (make_database_variables)
    make_database_variables();
  start_watchdog();
  catch_fatal_signals();
  pthread_attr_t attributes;
  if (plan.thread_count > MANY_THREADS && !pthread_attr_init(&attributes)) {
    pthread_attr_setstacksize(&attributes, SMALL_STACK);
    pthread_setattr_default_np(&attributes);
  }
}

static void *make(const char *maker, size_t size) {
  void *object = calloc(1, size);
  make_objects(self->number, name_of(maker), object);
  return object;
}

static int has_input(const char *function) {
  const struct event *first = &plan.events[self->next];
  return self->next < plan.event_count && first->action == INPUT && first->subject == name_of(function);
}

int main(void) {
  int count = has_input("argc") ? take_input("argc") : 1, filled = count < MOST_ARGUMENTS ? count : MOST_ARGUMENTS;
  char **arguments = make("argv", (filled + 1) * sizeof *arguments);
  for (int i = 0; i < filled; i++)
    arguments[i] = i < MOST_TEXTS ? make("argv", LONGEST_TEXT) : "";
  return HOOK(main)(count, arguments, environ);
}

void HOOK(exit)(int status) {
  pass_checkpoint();
  exit(status);
}

void HOOK(abort)(void) { fail(plan.goal == ABORT, "calls abort"); }
void HOOK(_exit)(int status) { stop_before_exit("exits"); }
void HOOK(_Exit)(int status) { stop_before_exit("exits"); }

struct start {
  struct thread *thread;
  void *(*function)(void *);
  void *argument;
};

static void *run_thread(void *given) {
  struct start start = *(struct start *)given;
  free(given);
  self = start.thread;
  await_turn();
  begin_thread();
  return start.function(start.argument);
}

/* The system takes a joined thread's stack for a new one, and with it the handle. A stack of its own is never taken. */
static const pthread_attr_t *with_own_stack(pthread_attr_t *attributes) {
  size_t size = plan.thread_count > MANY_THREADS ? SMALL_STACK : USUAL_STACK;
  pthread_attr_init(attributes);
  pthread_attr_setstack(attributes, malloc(size), size);
  return attributes;
}

static int create(const char *name, pthread_t *handle, const pthread_attr_t *attributes, struct start start) {
  before_access(handle, sizeof *handle, WRITE);
  before_call(name);
  check_attributes(attributes);
  struct start *given = malloc(sizeof *given);
  start.thread = add_thread();
  int state;
  if (attributes && !pthread_attr_getdetachstate(attributes, &state) && state == PTHREAD_CREATE_DETACHED)
    start.thread->fate = DETACHED;
  pthread_attr_t own;
  if (plan.goal == MISUSE)
    attributes = with_own_stack(&own);
  *given = start;
  int error = pthread_create(&start.thread->handle, attributes, run_thread, given);
  if (error) {
    note_deviation(self->next, self->number, "cannot start thread %lld", thread_count);
    end_replay();
  }
  *handle = start.thread->handle;
  return 0;
}

int HOOK(pthread_create)(pthread_t *handle, const pthread_attr_t *attributes, void *(*function)(void *),
                         void *argument) {
  return create(HOOKED, handle, attributes, (struct start){NULL, function, argument});
}

int HOOK(thrd_create)(pthread_t *handle, void *(*function)(void *), void *argument) {
  return create(HOOKED, handle, NULL, (struct start){NULL, function, argument});
}

static int join(const char *name, pthread_t handle, void **result, int if_running) {
  before_call(name);
  struct thread *joined = thread_of(handle);
  if (if_running && joined && joined->state != ENDED)
    return if_running;
  settle_fate(joined, JOINED);
  if (!joined)
    stop_before_exit("joins a thread that was never started");
  while (joined != self && joined->state != ENDED)
    is_cancelled() ? block_unless_cancelled() : block_on(joined, ALONE);
  return pthread_join(handle, result);
}

/* With an error for it, the call does not wait for a thread that is still running. */
static int join_for_result(const char *name, pthread_t handle, void **result, int if_running) {
  void *value;
  int error = join(name, handle, &value, if_running);
  if (result && !error) {
    before_access(result, sizeof *result, WRITE);
    *result = value;
  }
  return error;
}

int HOOK(pthread_join)(pthread_t handle, void **result) { return join_for_result(HOOKED, handle, result, 0); }
int HOOK(pthread_tryjoin_np)(pthread_t handle, void **result) { return join_for_result(HOOKED, handle, result, EBUSY); }
int HOOK(pthread_timedjoin_np)(pthread_t handle, void **result, const void *deadline) {
  return join_for_result(HOOKED, handle, result, deadline ? ETIMEDOUT : 0);
}

int HOOK(thrd_join)(pthread_t handle, int *result) {
  void *value;
  int error = join(HOOKED, handle, &value, 0);
  if (result && !error) {
    before_access(result, sizeof *result, WRITE);
    *result = (intptr_t)value;
  }
  return error ? thrd_error : thrd_success;
}

/* A thread that stays joinable keeps its handle to itself. */
int HOOK(pthread_detach)(pthread_t handle) { return before_call(HOOKED), settle_fate(thread_of(handle), DETACHED), 0; }
int HOOK(thrd_detach)(pthread_t handle) { return before_call(HOOKED), settle_fate(thread_of(handle), DETACHED), thrd_success; }

/* Whether a valid request succeeds depends on the machine, so the plan says it. */
int HOOK(pthread_setschedparam)(pthread_t handle, int policy, const struct sched_param *parameters) {
  int priority = parameters->sched_priority, lowest = sched_get_priority_min(policy);
  int is_known = policy == SCHED_OTHER || policy == SCHED_FIFO || policy == SCHED_RR || policy == SCHED_BATCH || policy == SCHED_IDLE;
  return is_known && (priority < lowest || priority > sched_get_priority_max(policy)) ? EINVAL : planned_or(HOOKED, 0);
}
