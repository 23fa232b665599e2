// An attribute, a pragma or assembly without a model gives `unknown`, if a run uses it or if it runs by itself.
// expect: assert=holds
// -DPARALLEL: assert=unknown
// -DOPERATOR: assert=unknown
// -DWRAPS: assert=unknown
// -DWRAPS_ALL: assert=unknown
// -DBIG_ENDIAN_SIZE: assert=unknown
// -DBIG_ENDIAN_MEMBER: assert=unknown
// -DNOVEL: assert=unknown
// -DRESOLVED: assert=unknown
// -DOLD_SECTION: assert=unknown
// -DHIDDEN_ENTRY: assert=unknown
// -DTABLE: assert=unknown
// -DOUTSIDE: assert=unknown
// -DREGISTER: assert=unknown
#include <assert.h>

struct __attribute__((scalar_storage_order("big-endian"))) header { int length; };
int __attribute__((of_a_later_compiler)) novel;
extern int __start_table[];
static int value;

__attribute__((optimize("wrapv"))) static int next(int number) { return number + 1; }
static void change(void) { value = 1; }
static void *resolve(void) { return value = 1, change; }

static void in_parallel(void) {
#pragma omp parallel // PARALLEL
  value = 0;
}

#if defined WRAPS_ALL
#pragma GCC optimize "-fwrapv" // WRAPS_ALL
#elif defined RESOLVED
void chosen(void) __attribute__((ifunc("resolve"))); // RESOLVED
#elif defined OLD_SECTION
void (*entry)(void) __attribute__((section(".ctors"))) = change; // OLD_SECTION
#elif defined HIDDEN_ENTRY
void never_called(void) {
  static void (*entry)(void) __attribute__((section(".init_array"), used)) = change; // HIDDEN_ENTRY
}
#elif defined OUTSIDE
__asm__(".set other, value"); // OUTSIDE
#elif defined REGISTER
register int pinned __asm__("ebx");
#endif

int main(void) {
#if defined PARALLEL
  in_parallel();
#elif defined OPERATOR
  _Pragma("acc kernels") value = 0; // OPERATOR
#elif defined WRAPS
  next(0); // WRAPS
#elif defined BIG_ENDIAN_SIZE
  value = sizeof(struct header) - 4; // BIG_ENDIAN_SIZE
#elif defined BIG_ENDIAN_MEMBER
  void *bytes = &value;
  struct header *header = bytes;
  header->length = 0; // BIG_ENDIAN_MEMBER
#elif defined NOVEL
  value = novel; // NOVEL
#elif defined TABLE
  value = __start_table[0]; // TABLE
#elif defined REGISTER
  value = pinned; // REGISTER
#endif
  assert(value == 0);
}
