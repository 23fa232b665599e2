// Each of many workers waits on a queue of its own, which any of the feeders may fill.
// expect: assert=holds deadlock=holds termination=holds
// -DFORGETS: deadlock=violated
#include <assert.h>
#include <pthread.h>

extern unsigned __VERIFIER_nondet_uint(void);

enum { DESKS = 10 };

struct desk {
  pthread_mutex_t mutex;
  pthread_cond_t bell;
  int letters, is_shut;
} desks[DESKS];

void *feeder(void *unused) {
  for (int stock = __VERIFIER_nondet_uint() % 1000; stock > 0; stock--) {
    struct desk *desk = &desks[__VERIFIER_nondet_uint() % DESKS];
    pthread_mutex_lock(&desk->mutex);
    desk->letters++;
    pthread_cond_signal(&desk->bell);
    pthread_mutex_unlock(&desk->mutex);
  }
  return unused;
}

void *worker(void *argument) {
  struct desk *desk = argument;
  for (int is_done = 0; !is_done;) {
    pthread_mutex_lock(&desk->mutex);
    while (!desk->is_shut && desk->letters == 0) pthread_cond_wait(&desk->bell, &desk->mutex); // FORGETS
    assert(desk->letters >= 0);
    if (desk->letters > 0) desk->letters--;
    else is_done = 1;
    pthread_mutex_unlock(&desk->mutex);
  }
  return NULL;
}

int main(void) {
  pthread_t feeders[DESKS], workers[DESKS];
  for (int at = 0; at < DESKS; at++) pthread_create(&workers[at], NULL, worker, &desks[at]);
  for (int at = 0; at < DESKS; at++) pthread_create(&feeders[at], NULL, feeder, NULL);
  for (int at = 0; at < DESKS; at++) pthread_join(feeders[at], NULL);
  for (int at = 0; at < DESKS; at++) {
    pthread_mutex_lock(&desks[at].mutex);
    desks[at].is_shut = 1;
#ifdef FORGETS
    if (at != 6)
#endif
      pthread_cond_broadcast(&desks[at].bell);
    pthread_mutex_unlock(&desks[at].mutex);
  }
  for (int at = 0; at < DESKS; at++) pthread_join(workers[at], NULL); // FORGETS
}
