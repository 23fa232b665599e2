#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static const char *greeting = "hello";
static atomic_int is_ready;

static void *translate(void *unused) {
  greeting = "ciao";
  atomic_thread_fence(memory_order_release);
  atomic_store_explicit(&is_ready, 1, memory_order_relaxed);
  return 0;
}

int main(void) {
  pthread_t translator;
  pthread_create(&translator, 0, translate, 0);
  while (!atomic_load_explicit(&is_ready, memory_order_relaxed)) {}
  assert(greeting[0] == 'c');
  pthread_join(translator, 0);
}
