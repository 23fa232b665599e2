#include "notes.h"
#include <threads.h>

static const struct timespec past, invalid = {0, -1};
static mtx_t plain, recursive;
static cnd_t changed;
static tss_t key;
static thrd_t first;
static int is_ready;

static void once(void) { EXACT(1); }
static void destroy(void *value) { EXACT((long)value); }

static int intrude(void *unused) {
  EXACT(thrd_equal(thrd_current(), first) != 0), EXACT(!tss_get(key)), EXACT(tss_set(key, (void *)7));
  FAILS_EXACTLY(mtx_trylock(&plain)), FAILS_EXACTLY(mtx_timedlock(&plain, &past));
  EXACT(mtx_timedlock(&plain, &invalid));
  FAILS_EXACTLY(mtx_unlock(&recursive)), FAILS_EXACTLY(cnd_wait(&changed, &recursive));
  thrd_exit(-5);
}

static int announce(void *unused) {
  mtx_lock(&plain), is_ready = 1, cnd_signal(&changed), mtx_unlock(&plain);
  return 0;
}

int main(void) {
  once_flag flag = ONCE_FLAG_INIT;
  call_once(&flag, once), call_once(&flag, once), thrd_yield();
  EXACT(thrd_sleep(&past, NULL)), FAILS_EXACTLY(thrd_sleep(&invalid, NULL));
  EXACT(mtx_init(&plain, mtx_timed)), EXACT(mtx_init(&recursive, mtx_plain | mtx_recursive)), EXACT(cnd_init(&changed));
  EXACT(mtx_lock(&plain)), EXACT(mtx_lock(&recursive)), EXACT(mtx_trylock(&recursive));
  EXACT(tss_create(&key, destroy));
  FAILS(cnd_timedwait(&changed, &plain, &past)), EXACT(cnd_timedwait(&changed, &plain, &invalid));
  EXACT(cnd_broadcast(&changed));
  first = thrd_current();
  thrd_t other;
  int result, error = thrd_create(&other, intrude, NULL);
  error |= thrd_join(other, &result);
  EXACT(error), EXACT(result), FAILS_EXACTLY(tss_set(key + 5, NULL)), tss_delete(key);

  thrd_create(&other, announce, NULL), EXACT(thrd_detach(other));
  while (!is_ready)
    error |= cnd_wait(&changed, &plain);
  EXACT(error), EXACT(mtx_unlock(&recursive)), EXACT(mtx_unlock(&recursive));
  mtx_destroy(&recursive), cnd_destroy(&changed);
}
