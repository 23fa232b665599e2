// One slot between senders and receivers, whose handles are in one array.
// expect: deadlock
// -DONE_WAKES: deadlock
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

struct letter {
  int stamp;
};

struct box {
  pthread_mutex_t l;
  pthread_cond_t changed;
  struct letter *held;
  int senders;
  int got;
};
#ifdef ONE_WAKES
#define WAKE pthread_cond_signal
#else
#define WAKE pthread_cond_broadcast
#endif
static void *sender(void *v) {
  struct box *b = v;
  for (int i = 1; i <= 4000; i++) {
    struct letter *l = malloc(sizeof *l);
    if (!l) exit(1);
    l->stamp = i;
    pthread_mutex_lock(&b->l);
    while (b->held) pthread_cond_wait(&b->changed, &b->l);
    b->held = l;
    WAKE(&b->changed);
    pthread_mutex_unlock(&b->l);
  }
  pthread_mutex_lock(&b->l);
  b->senders--;
  pthread_cond_broadcast(&b->changed);
  pthread_mutex_unlock(&b->l);
  return NULL;
}

static void *receiver(void *v) {
  struct box *b = v;
again:
  pthread_mutex_lock(&b->l);
  while (!b->held && b->senders) pthread_cond_wait(&b->changed, &b->l);
  struct letter *l = b->held;
  b->held = NULL;
  if (l) b->got++;
  WAKE(&b->changed);
  pthread_mutex_unlock(&b->l);
  if (!l) return NULL;
  assert(l->stamp > 0);
  free(l);
  goto again;
}

int main(void) {
  struct box b = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, NULL, 8, 0};
  pthread_t t[14];
  for (int i = 0; i < 14; i++) pthread_create(&t[i], NULL, i < 8 ? sender : receiver, &b);
  for (int i = 0; i < 14; i++) pthread_join(t[i], NULL);
  assert(b.got == 32000);
}
