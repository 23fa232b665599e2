/* Marks the blocks that any word of the program's variables, stacks and threads leads to, as a conservative collector
 * does. So a stale copy of a pointer can hide a loss, but a block that is reported is lost. */

#include "leaks.h"

#include <link.h>
#include <stdint.h>
#include <stdlib.h>

#include "crash.h"
#include "scheduler.h"

/* So many searches follow the thread's last event. glibc's descriptor of a thread has at least so many bytes. */
enum { MOST_SEARCHES = 200, THREAD_DESCRIPTOR = sizeof(void *) == 8 ? 2000 : 1100 };

/* What is known of a thread's stack. */
static struct stack {
  char *top, *bottom;
  struct kept_registers kept;
} *stacks;
static word stack_count;
static pthread_key_t last_search;
static int searches, has_entered_main;

extern char __data_start, _end;
int HOOK(main)(int count, char **arguments, char **environment);

static void mark_from(const void *start, const void *end) {
  for (void *const *at = (void *)(((uintptr_t)start + sizeof *at - 1) & -sizeof *at); (void *)(at + 1) <= end; at++) {
    struct block *block = block_around(*at);
    if (block && !block->is_marked && !block->freed_by) {
      block->is_marked = 1;
      mark_from((void *)block->start, (char *)block->start + block->size);
    }
  }
}

/* The first module is the executable, whose thread-local variables lie just below each thread's descriptor. */
static int size_of_thread_locals(struct dl_phdr_info *module, size_t size, void *unused) {
  return (char *)pthread_self() - (char *)module->dlpi_tls_data;
}

/* Fails if a thread has yet to start, since its argument is then in the scheduler's hands. */
static int mark_from_threads(void) {
  int thread_locals = dl_iterate_phdr(size_of_thread_locals, NULL);
  for (word i = 0; i < thread_count; i++) {
    char *descriptor = (char *)threads[i]->handle;
    int has_ended = threads[i]->state == ENDED;
    if (!has_ended && (i >= stack_count || !stacks[i].bottom))
      return 0;
    if (!has_ended) {
      mark_from(stacks[i].top, stacks[i].bottom);
      mark_from(&stacks[i].kept, &stacks[i].kept + 1);
      mark_from(descriptor - thread_locals, descriptor);
    }
    /* It has the values of the keys, and the thread's result. */
    if (!has_ended || threads[i]->fate == JOINABLE)
      mark_from(descriptor, descriptor + THREAD_DESCRIPTOR);
  }
  return 1;
}

/* The run goes on, so that a crash that the trace is about can still take the place of the loss. */
static void search(void) {
  if (searches++ >= MOST_SEARCHES)
    return;
  for (size_t i = 0; i < block_count; i++)
    blocks[i].is_marked = 0;
  mark_from(&__data_start, &_end);
  if (!mark_from_threads())
    return;
  for (size_t i = 0; i < block_count; i++)
    if (!blocks[i].is_marked && !blocks[i].freed_by) {
      note_violation("thread %lld leaves a block of %zu bytes that no pointer leads to", self->number, blocks[i].size);
      searches = MOST_SEARCHES;
      return;
    }
}

static int is_near_its_end(void) {
  word next = self->next;
  while (next < plan.event_count && plan.events[next].action >= LEAVE)
    next = plan.events[next].next;
  return is_named_last(self) && next == plan.event_count;
}

static void search_without_stack(void *unused) {
  struct stack *own = &stacks[self->number - 1];
  *own = (struct stack){.top = own->bottom, .bottom = own->bottom};
  if (is_near_its_end())
    search();
}

static void search_at_exit(void) {
  if (self)
    search();
}

void note_entry(void *frame, const void *code) {
  if (plan.goal != CRASH)
    return;
  has_entered_main |= function_at(code) == function_at(HOOK(main));
  if (!stacks) {
    pthread_key_create(&last_search, search_without_stack);
    atexit(search_at_exit);
  }
  for (; stack_count < self->number; stack_count++) {
    stacks = realloc(stacks, (stack_count + 1) * sizeof *stacks);
    stacks[stack_count] = (struct stack){0};
  }
  struct stack *own = &stacks[self->number - 1];
  /* Arguments may lie above the frame. */
  if (own->top == own->bottom)
    own->bottom = (char *)frame + 3 * sizeof(void *);
  own->top = frame;
  pthread_setspecific(last_search, own);
}

void note_position(void *top, const struct kept_registers *kept) {
  if (plan.goal != CRASH || self->number > stack_count)
    return;
  stacks[self->number - 1].top = top;
  stacks[self->number - 1].kept = *kept;
  if (is_near_its_end())
    search();
}

void note_return(void *frame) {
  if (plan.goal != CRASH || self->number > stack_count)
    return;
  struct stack *own = &stacks[self->number - 1];
  int is_outermost = (char *)frame + 3 * sizeof(void *) >= own->bottom;
  own->top = is_outermost ? own->bottom : frame;
  /* What `main` holds when it returns is not lost. */
  if (is_outermost && self->number == 1 && has_entered_main)
    searches = MOST_SEARCHES;
}
