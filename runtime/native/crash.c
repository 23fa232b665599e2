#include "crash.h"

#include <malloc.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "events.h"
#include "locks.h"
#include "misuse.h"

struct block *blocks;
size_t block_count;

/* The linker puts this behind the executable's code and variables. */
extern char _end;

static _Noreturn void crash(const char *deed) {
  note_violation("thread %lld %s", self->number, deed);
  end_replay();
}

/* A run that has left the trace may crash for want of an input, so only the thread that the trace names counts. */
static void judge_signal(int number) {
  if (self && is_named_last(self) && self->next == plan.event_count) {
    note_violation("thread %lld gets the signal SIG%s", self->number, sigabbrev_np(number));
    end_replay();
  }
}

/* The handler is used once. If it returns, the instruction fails again and ends the process. */
void catch_fatal_signals(void) {
  struct sigaction action = {.sa_handler = judge_signal, .sa_flags = SA_RESETHAND};
  if (plan.goal == CRASH)
    sigaction(SIGSEGV, &action, NULL), sigaction(SIGBUS, &action, NULL), sigaction(SIGFPE, &action, NULL);
  /* That is what `__builtin_trap` raises. */
  if (plan.goal == ABORT)
    sigaction(SIGILL, &action, NULL);
}

static struct block *add_block(void *start, size_t size, size_t red_zone) {
  blocks = realloc(blocks, (block_count + 1) * sizeof *blocks);
  blocks[block_count] = (struct block){(uintptr_t)start, size, red_zone, 0, 0};
  return &blocks[block_count++];
}

static int watches_heap(void) { return plan.goal == CRASH || plan.goal == MISUSE; }

void note_block(void *start, size_t size) {
  if (watches_heap())
    add_block(start, size, RED_ZONE);
}

struct block *block_around(const void *address) {
  for (size_t i = block_count; i-- > 0;)
    if ((uintptr_t)address - blocks[i].start < blocks[i].size + blocks[i].red_zone)
      return &blocks[i];
  return NULL;
}

void note_foreign_block(void *start) {
  if (plan.goal == CRASH && !block_around(start))
    add_block(start, malloc_usable_size(start), 0);
}

size_t size_of_block(void *start) {
  const struct block *block = block_around(start);
  return block ? block->size : malloc_usable_size(start);
}

static int is_on_stack_of(const struct thread *thread, const void *address) {
  pthread_attr_t attributes;
  void *start;
  size_t size;
  if (thread->state == ENDED || pthread_getattr_np(thread->handle, &attributes))
    return 0;
  pthread_attr_getstack(&attributes, &start, &size);
  pthread_attr_destroy(&attributes);
  return (uintptr_t)address - (uintptr_t)start < size;
}

static int is_outside_heap(const void *address) {
  int is_outside = (uintptr_t)address < (uintptr_t)&_end;
  for (word i = 0; i < thread_count; i++)
    is_outside |= is_on_stack_of(threads[i], address);
  return is_outside;
}

void give_up_block(void *start) {
  if (!start || !self || !watches_heap())
    return;
  before_optional_call("free");
  struct block *block = block_around(start);
  /* The C library has made it, in a function without a hook. */
  if (!block && !is_outside_heap(start))
    block = add_block(start, malloc_usable_size(start), 0);
  int is_block = block && block->start == (uintptr_t)start;
  if (plan.goal == CRASH && (!is_block || block->freed_by))
    crash(is_block ? "frees a block that is freed already" : "frees what is not the start of a heap block");
  if (is_block) {
    check_unused(start, block->size, "frees");
    block->freed_by = self->number;
  }
}

void check_access(const void *start, size_t size) {
  const struct block *block = plan.goal == CRASH && size ? block_around(start) : NULL;
  if (block && block->freed_by) {
    note_violation("thread %lld uses a block that thread %lld has freed", self->number, block->freed_by);
    end_replay();
  }
  if (block && (uintptr_t)start - block->start + size > block->size)
    crash("accesses memory behind the end of a block");
}

/* In a build with the address sanitizer, that finds what only the compiler can know: where variables end. */
const char *__asan_get_report_description(void) __attribute__((weak));
void __tsan_init(void);

__attribute__((constructor(101))) static void start_under_address_sanitizer(void) {
  if (__asan_get_report_description)
    __tsan_init();
}

const char *__asan_default_options(void) {
  return "detect_stack_use_after_return=1:detect_leaks=0:handle_segv=0:handle_sigbus=0:handle_sigfpe=0";
}

void __asan_on_error(void) {
  note_violation("the address sanitizer finds a %s in thread %lld", __asan_get_report_description(), self ? self->number : 0);
  end_replay();
}

void before_checked_access(const void *start, size_t size, enum action action) {
  if (!self)
    return;
  before_access(start, size, action);
  check_access(start, size);
  if (action == WRITE)
    check_unused(start, size, "overwrites");
}
