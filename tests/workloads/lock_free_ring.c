// A single-producer ring of pointers with wrapped indices and one slot kept free; a done flag ends it.
// expect: race termination
// -DNEVER_DONE: termination
#include <assert.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#define CAP 257
struct ev { int id; };
static struct ev *slots[CAP];
static _Atomic size_t rd, wr;
static atomic_bool finished;
static long got;
static void *source(void *a) {
  for (int i = 0; i < 100000; i++) {
    struct ev *e = malloc(sizeof *e);
    e->id = i;
    size_t w = atomic_load_explicit(&wr, memory_order_relaxed), next = (w + 1) % CAP;
    while (next == atomic_load_explicit(&rd, memory_order_acquire)) sched_yield();
    slots[w] = e;
    atomic_store_explicit(&wr, next, memory_order_release);
  }
#ifdef NEVER_DONE
  atomic_store(&finished, 0);
#else
  atomic_store(&finished, 1);
#endif
  return NULL;
}
static void *sink(void *a) {
  for (;;) {
    size_t r = atomic_load(&rd);
    if (r == atomic_load(&wr)) {
      if (atomic_load(&finished) && r == atomic_load(&wr)) break;
      continue;
    }
    struct ev *e = slots[r];
    atomic_store(&rd, (r + 1) % CAP);
    got++;
    free(e);
  }
  return NULL;
}
int main(void) {
  pthread_t p, c;
  pthread_create(&p, NULL, source, NULL);
  pthread_create(&c, NULL, sink, NULL);
  pthread_join(p, NULL);
  pthread_join(c, NULL);
  assert(got == 100000);
  return 0;
}
