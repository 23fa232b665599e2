// What depends on where the objects lie is never proved. Alignment, identity and distances within an object are known.
// expect: assert=holds
// -DSTRIPE: assert=unknown
// -DPAGE: assert=unknown
// -DORDER: assert=unknown
// -DBYTE: assert=unknown
// -DSTATIC: assert=unknown
// -DOFFSET: assert=unknown
// -DHANDLE: assert=unknown
// -DCREATED: assert=unknown
// -DTRUNCATED: assert=violated
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

int cells[4], other, used[8];
uintptr_t kept = (uintptr_t)&other;

void *idle(void *unused) { return NULL; }

int main(void) {
  int *block = malloc(sizeof *block), *last = cells + 3;
  assert((uintptr_t)block % 8 == 0 && (uintptr_t)block != kept && (uintptr_t)block > 100);
  assert((uintptr_t)last - (uintptr_t)cells == 12 && cells < last && (int *)kept == &other);
  void *failed = (void *)(intptr_t)(used[0] - 1);
  assert((intptr_t)failed == -1 && (int)(intptr_t)failed < 0);
  assert(pthread_equal(pthread_self(), pthread_self()));
#if defined STRIPE
  used[(uintptr_t)block / 16 % 8] = 1; // STRIPE
#elif defined PAGE
  other = (uintptr_t)block & 4095 ? 1 : 0; if (other) used[1] = 1; // PAGE
#elif defined ORDER
  used[1] = last < &other && &other < last; // ORDER
#elif defined BYTE
  if (*(unsigned char *)&block) used[1] = 1; // BYTE
#elif defined STATIC
  if (kept & 64) used[1] = 1; // STATIC
#elif defined OFFSET
  *(int *)((char *)cells + (kept - (uintptr_t)cells)) = 1; // OFFSET
#elif defined HANDLE
  if (pthread_self() % 4 == 0) used[1] = 1; // HANDLE
#elif defined CREATED
  pthread_t thread;
  pthread_create(&thread, NULL, idle, NULL);
  if (thread % 2) used[1] = 1; // CREATED
#elif defined TRUNCATED
  if ((uint32_t)(uintptr_t)block == 0)
    exit(1);
  used[1] = 1;
#endif
  assert(!used[1]); // TRUNCATED
}
