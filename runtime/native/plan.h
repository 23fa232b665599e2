/* The trace in numbers, as `src/replay/plan.rs` appends it to the executable. */
#ifndef PLAN_H
#define PLAN_H

#include <stddef.h>

typedef long long word;

enum goal { ASSERTION, ERROR_CALL, OVERFLOW, RACE, DEADLOCK, CYCLE, CYCLE_OF_WAITS, ABORT, MISUSE, CRASH };
enum action { READ, WRITE, INPUT, CALL, WAKE, LEAVE, END };
enum role { ORDINARY, ATOMIC, FAILING };

struct stores {
  word first, count;
};

struct event {
  word thread, action;
  /* The object of an access or of `LEAVE`, or else the name of a function. */
  word subject;
  /* An input with a size sets `errno` to its offset. */
  word offset, size, has_value, value;
  struct stores stores;
  word line;
  /* The same thread's next event. */
  word next;
  word is_done;
  /* Of an access in a weak run, as in `src/trace.rs`. `displaced_by` is -1 if there is none. */
  word guarantees, displaced_by, is_overtaken;
  /* The value that a write has kept out of memory. */
  word displaced;
};

struct object {
  /* It comes from this call of its maker, and lies at an offset from the frame or block that the call gives. */
  word call, offset;
  /* Whether only its address lies there. */
  word is_indirect;
  struct stores contents;
  word is_made, base;
};

struct function {
  word start, end, name, role;
};

struct role_of_thread {
  word first_event;
  /* Whether it runs on after the last event. */
  word is_last;
};

extern struct plan {
  /* The events from `racing` on are not to be carried out. */
  word goal, racing, cycle_start;
  /* As in `src/trace.rs`. */
  word has_exact_calls, is_weak, unordered;
  word thread_count, event_count;
  struct role_of_thread *threads;
  struct event *events;
  struct object *objects;
  struct store {
    word object, offset, size, value;
  } *stores;
} plan;

void load_plan(void);
word name_of(const char *text);
const struct function *function_at(const void *code);
/* Counts a call that makes objects, and gives them their place and contents. */
void make_objects(word thread, word maker, const void *base);
/* Null if the object is not there yet. */
char *address_in(word object, word offset);
void carry_out(const struct store *store);

#endif
