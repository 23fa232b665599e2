/* The hooks of `-fsanitize=thread`, of the checks for undefined behaviour, and of `-fsanitize-coverage=trace-pc`. */

#include <stdint.h>
#include <string.h>

#include "crash.h"
#include "events.h"
#include "leaks.h"
#include "misuse.h"
#include "verifier.h"
#include "weak.h"

/* Of the instrumented function that called the hook. */
#define CALLERS_FRAME (*(void **)__builtin_frame_address(0))

void __sanitizer_cov_trace_pc(void) {
  struct kept_registers kept = {0};
  READ_KEPT(kept);
  if (!self)
    return;
  note_position(__builtin_frame_address(0), &kept);
  pass_checkpoint();
}

void __tsan_func_entry(void *caller) {
  if (!self)
    return;
  const struct function *function = function_at(__builtin_return_address(0));
  make_objects(self->number, function->name, CALLERS_FRAME);
  note_entry(CALLERS_FRAME, __builtin_return_address(0));
  if (function->role == ATOMIC)
    begin_atomic();
  if (function->role == FAILING)
    HOOK(reach_error)();
}

void __tsan_func_exit(void) {
  struct kept_registers kept = {0};
  READ_KEPT(kept);
  if (!self)
    return;
  note_position(__builtin_frame_address(0), &kept);
  before_leaving(CALLERS_FRAME);
  forget_objects(__builtin_frame_address(0), (char *)CALLERS_FRAME - (char *)__builtin_frame_address(0));
  if (function_at(__builtin_return_address(0))->role == ATOMIC)
    end_atomic();
  pass_checkpoint();
  note_return(CALLERS_FRAME);
}

void __tsan_read_range(void *address, size_t size) { before_checked_access(address, size, READ); }
void __tsan_write_range(void *address, size_t size) { before_checked_access(address, size, WRITE); }

/* clang copies and clears structs with these. */
void *__tsan_memmove(void *target, const void *source, size_t size) {
  __tsan_read_range((void *)source, size);
  __tsan_write_range(target, size);
  return memmove(target, source, size);
}

void *__tsan_memcpy(void *target, const void *source, size_t size) { return __tsan_memmove(target, source, size); }
void *__tsan_memset(void *target, int value, size_t size) { return __tsan_write_range(target, size), memset(target, value, size); }

#define ACCESSES(size) \
  void __tsan_read##size(void *address) { before_checked_access(address, size, READ); } \
  void __tsan_write##size(void *address) { before_checked_access(address, size, WRITE); } \
  void __tsan_unaligned_read##size(void *address) { before_checked_access(address, size, READ); } \
  void __tsan_unaligned_write##size(void *address) { before_checked_access(address, size, WRITE); }

ACCESSES(1)
ACCESSES(2)
ACCESSES(4)
ACCESSES(8)
ACCESSES(16)

void __tsan_atomic_thread_fence(int order) { pass_fence(order); }
void __tsan_atomic_signal_fence(int order) {}

static void before_atomic_access(const void *place, size_t size, enum action action, int order) {
  begin_operation(order);
  before_checked_access(place, size, action);
  end_operation();
}

/* Only one thread runs, so plain accesses are atomic. */
#define UPDATE(bits, name, result) \
  uint##bits##_t __tsan_atomic##bits##_##name(uint##bits##_t *place, uint##bits##_t value, int order) { \
    begin_atomic(); \
    before_atomic_access(place, sizeof *place, READ, order); \
    uint##bits##_t old = *place; \
    before_atomic_access(place, sizeof *place, WRITE, order); \
    *place = (result); \
    end_atomic(); \
    return old; \
  }

#define COMPARE_EXCHANGE(bits, name, may_succeed) \
  int __tsan_atomic##bits##_##name(uint##bits##_t *place, uint##bits##_t *expected, uint##bits##_t value, \
                                   int success, int failure) { \
    before_checked_access(expected, sizeof *place, READ); \
    uint##bits##_t old = *expected; \
    int succeeds = (may_succeed); \
    begin_atomic(); \
    before_atomic_access(place, sizeof *place, READ, failure); \
    succeeds &= *place == old; \
    old = *place; \
    if (succeeds) { \
      before_atomic_access(place, sizeof *place, WRITE, success); \
      *place = value; \
    } \
    end_atomic(); \
    if (!succeeds) { \
      before_checked_access(expected, sizeof *place, WRITE); \
      *expected = old; \
    } \
    return succeeds; \
  }

#define ATOMICS(bits) \
  uint##bits##_t __tsan_atomic##bits##_load(uint##bits##_t *place, int order) { \
    begin_atomic(); \
    before_atomic_access(place, sizeof *place, READ, order); \
    end_atomic(); \
    return *place; \
  } \
  void __tsan_atomic##bits##_store(uint##bits##_t *place, uint##bits##_t value, int order) { \
    begin_atomic(); \
    before_atomic_access(place, sizeof *place, WRITE, order); \
    end_atomic(); \
    *place = value; \
  } \
  UPDATE(bits, exchange, value) \
  UPDATE(bits, fetch_add, old + value) \
  UPDATE(bits, fetch_sub, old - value) \
  UPDATE(bits, fetch_and, (old & value)) \
  UPDATE(bits, fetch_or, old | value) \
  UPDATE(bits, fetch_xor, old ^ value) \
  UPDATE(bits, fetch_nand, ~(old & value)) \
  COMPARE_EXCHANGE(bits, compare_exchange_strong, 1) \
  COMPARE_EXCHANGE(bits, compare_exchange_weak, !take_input("spurious failure")) \
  /* clang has only this form, which cannot fail spuriously. */ \
  uint##bits##_t __tsan_atomic##bits##_compare_exchange_val(uint##bits##_t *place, uint##bits##_t expected, \
                                                            uint##bits##_t value, int success, int failure) { \
    __tsan_atomic##bits##_compare_exchange_strong(place, &expected, value, success, failure); \
    return expected; \
  }

ATOMICS(8)
ATOMICS(16)
ATOMICS(32)
ATOMICS(64)

struct operation {
  const char *file;
  uint32_t line;
};

#define CHECK(name, what) \
  void __ubsan_handle_##name(const struct operation *operation) { \
    pass_checkpoint(); \
    note_violation("%s at %s:%u", what, operation->file, operation->line); \
    end_replay(); \
  }

#define OVERFLOWS "a signed operation overflows"

CHECK(add_overflow, OVERFLOWS)
CHECK(sub_overflow, OVERFLOWS)
CHECK(mul_overflow, OVERFLOWS)
CHECK(negate_overflow, OVERFLOWS)
CHECK(divrem_overflow, plan.goal == CRASH ? "a number is divided by zero" : OVERFLOWS)
CHECK(shift_out_of_bounds, OVERFLOWS)
CHECK(out_of_bounds, "an index is out of bounds")
