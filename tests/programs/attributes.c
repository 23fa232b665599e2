// Attributes and pragmas that are modelled, in each place and spelling, beside some that change nothing.
// expect: assert=holds
// -DREACHED: assert=violated
#include <assert.h>
#include <stddef.h>

#pragma GCC optimize("O2", "unroll-loops")
#pragma GCC diagnostic ignored "-Wattributes"

static int order, released;
[[gnu::constructor(200)]] static void second(void) { order = order * 10 + 2; }
static void first(void) { order = order * 10 + 1; }
__attribute__((section(".init_array.00150"), used)) static void (*const entry)(void) = first;
static void fourth(void) __attribute__((constructor));
static void *__attribute__((cold, constructor)) third(void) { return order = order * 10 + 3, NULL; }
static void fourth(void) { order = order * 10 + 4; }
[[constructor, clang::constructor]] static void never(void) { order = 0; }
int rarely_written __attribute__((section(".data.read_mostly"), visibility("hidden"))) = 5;

struct __attribute__((may_alias)) __attribute__((packed)) __attribute__((aligned(2))) wire { char tag; int length; };
struct [[gnu::packed]] bare { char tag; short length; };
struct spaced { char tag; char *__attribute__((aligned(16))) text; int bit : 1 __attribute__((aligned(4))); };
struct loose { char tag; int length; } const __attribute__((packed)) sample;
#pragma pack(push, popular, 1)
#pragma pack(push, 2)
struct by_two { char tag; int length; };
struct __attribute__((packed)) overridden { int bits : 3; };
#pragma pack(pop, popular)
struct natural { char tag; int length; };
enum __attribute__((mode(HI))) small { ONE = 1 };
typedef char lanes __attribute__((vector_size(8)));
typedef union { int *number; void *any; } either __attribute__((transparent_union));
static char line __attribute__((aligned(64)));

static int read_either(either pointer) { return *pointer.number; }
static void release(char **text) { released++; }

int main(void) {
  assert(order == 1234 && rarely_written == 5);
  assert(sizeof(struct wire) == 6 && sizeof(struct bare) == 3 && sizeof sample == 8);
  assert(offsetof(struct spaced, text) == 16 && sizeof(struct by_two) == 6 && sizeof(struct natural) == 8);
  assert(sizeof(struct overridden) == 2 && sizeof(enum small) == 2 && sizeof(lanes) == 8 && read_either(&rarely_written) == 5);
  assert(__alignof__(line) == 64 && __alignof__(((struct bare *)0)->length) == 1 && __alignof__(long long) == 8);
  {
    char *__attribute__((cleanup(release))) after_star = NULL, *plain = NULL;
    [[gnu::cleanup(release)]] char *in_brackets = NULL;
  }
  assert(released == 2);
  int rounds = 0;
again:;
  __attribute__((cleanup(release))) char *jumped_over = NULL;
  if (++rounds < 3)
    goto again;
  assert(released == 4);
#ifdef REACHED
  assert(rounds == 0); // REACHED
#endif
}
