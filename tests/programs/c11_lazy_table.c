// expect: race=holds assert=holds --memory-model=c11 --engine=explore
// -DHASTY: race=violated assert=violated --memory-model=c11 --engine=explore
// Double-checked locking. `memset` fills the table while it is still private.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#ifdef HASTY
#define LOOKING memory_order_relaxed
#else
#define LOOKING memory_order_consume
#endif

enum { SIZE = 300 };
static _Atomic(char *) table;
static pthread_mutex_t making = PTHREAD_MUTEX_INITIALIZER;

static char *get_table(void) {
  char *found = atomic_load_explicit(&table, LOOKING);
  if (found)
    return found;
  pthread_mutex_lock(&making);
  found = atomic_load_explicit(&table, memory_order_relaxed);
  if (!found) {
    found = calloc(SIZE, 1);
    if (!found)
      abort();
    memset(found, 7, SIZE); // HASTY
    atomic_store_explicit(&table, found, memory_order_release);
  }
  pthread_mutex_unlock(&making);
  return found;
}

static void *look_up(void *unused) {
  assert(get_table()[SIZE / 2] == 7); // HASTY
  return 0;
}

int main(void) {
  pthread_t other;
  pthread_create(&other, 0, look_up, 0);
  look_up(0);
  pthread_join(other, 0);
}
