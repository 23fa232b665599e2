// Sums on atomic integers wrap, and `atomic_init` is a plain write.
// expect: assert=holds overflow=holds race=holds
// -DREACHED: assert=violated
// -DLATE: race=violated
#include <assert.h>
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int ticket;
static atomic_llong debt = LLONG_MIN;

static void *take(void *argument) {
  ticket++; // LATE
  return argument;
}

int main(void) {
  pthread_t thread;
  atomic_init(&ticket, INT_MAX);
  pthread_create(&thread, NULL, take, NULL);
#ifdef LATE
  atomic_init(&ticket, 0); // LATE
#endif
  debt -= 2;
  pthread_join(thread, NULL);
  assert(ticket == INT_MIN && --ticket == INT_MAX && debt == LLONG_MAX - 1);
  assert(atomic_is_lock_free(&ticket) && !__atomic_always_lock_free(24, 0));
  char text[8], *cursor = text + 6;
  __sync_fetch_and_add(&cursor, -sizeof(int));
  assert(cursor == text + 2);
#ifdef REACHED
  assert(ticket == 0); // REACHED
#endif
}
