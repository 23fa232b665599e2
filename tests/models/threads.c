#include "notes.h"
#include <pthread.h>
#include <sched.h>

/* Today's header turns it into `sched_yield`. */
int old_yield(void) __asm__("pthread_yield");

static pthread_key_t key;
static pthread_t first;

static void tell(void *value) { EXACT((long)value); }
static void once(void) { EXACT(1); }

static void destroy(void *value) {
  EXACT((long)value), EXACT(!pthread_getspecific(key));
  pthread_setspecific(key, (char *)value + 1);
}

static void *work(void *control) {
  EXACT(pthread_equal(pthread_self(), first) != 0), EXACT(pthread_once(control, once));
  EXACT(!pthread_getspecific(key));
  EXACT(pthread_setspecific(key, (void *)10));
  pthread_cleanup_push(tell, (void *)2);
  pthread_cleanup_push(tell, (void *)3);
  pthread_cleanup_pop(1);
  pthread_exit((void *)4);
  pthread_cleanup_pop(0);
}

static void *idle(void *unused) { return NULL; }

int main(void) {
  pthread_attr_t attributes;
  struct sched_param priority = {5}, ordinary = {0};
  cpu_set_t none = {0};
  size_t size;
  int state;
  EXACT(pthread_attr_init(&attributes)), EXACT(pthread_attr_getstacksize(&attributes, &size)), ALLOWED(size);
  FAILS_EXACTLY(pthread_attr_setstacksize(&attributes, 100)), EXACT(pthread_attr_setstacksize(&attributes, 1 << 20));
  EXACT(pthread_attr_getstacksize(&attributes, &size)), EXACT(size), EXACT(pthread_attr_setguardsize(&attributes, 1));
  FAILS_EXACTLY(pthread_attr_setdetachstate(&attributes, 2)), EXACT(pthread_attr_setdetachstate(&attributes, 1));
  EXACT(pthread_attr_getdetachstate(&attributes, &state)), EXACT(state);
  FAILS_EXACTLY(pthread_attr_setscope(&attributes, PTHREAD_SCOPE_PROCESS));
  EXACT(pthread_attr_setscope(&attributes, 0));
  FAILS_EXACTLY(pthread_attr_setinheritsched(&attributes, 2));
  FAILS_EXACTLY(pthread_attr_setschedpolicy(&attributes, 9));
  FAILS_EXACTLY(pthread_attr_setschedparam(&attributes, &priority));
  EXACT(pthread_attr_setschedpolicy(&attributes, SCHED_RR));
  EXACT(pthread_attr_setschedparam(&attributes, &priority));
  EXACT(pthread_attr_setaffinity_np(&attributes, sizeof none, &none));
  EXACT(pthread_attr_destroy(&attributes));

  first = pthread_self();
  FAILS(pthread_setaffinity_np(first, sizeof none, &none));
  FAILS_EXACTLY(pthread_setschedparam(first, SCHED_OTHER, &priority));
  ALLOWED(pthread_setschedparam(first, SCHED_OTHER, &ordinary)), EXACT(pthread_setname_np(first, "fifteen letters"));
  FAILS_EXACTLY(pthread_setname_np(first, "sixteen letters!")), FAILS_EXACTLY(pthread_setconcurrency(-1));
  EXACT(pthread_setconcurrency(2)), EXACT(sched_yield());
#ifdef NOTES
  old_yield();
#endif

  pthread_once_t control = PTHREAD_ONCE_INIT;
  pthread_t other;
  void *result;
  EXACT(pthread_key_create(&key, destroy)), EXACT(pthread_setspecific(key, &state));
  EXACT(pthread_once(&control, once));
  int error = pthread_create(&other, NULL, work, &control);
  error |= pthread_join(other, &result);
  EXACT(error), EXACT((long)result), EXACT(pthread_getspecific(key) == &state), EXACT(pthread_key_delete(key));
  FAILS_EXACTLY(pthread_key_delete(key + 5)), EXACT(!pthread_getspecific(key + 5));
  FAILS_EXACTLY(pthread_setspecific(key + 5, &state));
  pthread_create(&other, NULL, idle, NULL), EXACT(pthread_detach(other));
}
