// A filler looks at its value, which may be a poison pill, only after it has posted the semaphore.
// expect: deadlock
// -DONE_SHORT: deadlock
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

enum { BELT = 128, WASHERS = 6, FILLERS = 7, BOTTLES = 5000 };

typedef struct {
  int slot[BELT];
  unsigned in, out;
  sem_t vacant, occupied;
  pthread_mutex_t guard;
} belt;

static void place(belt *b, int v) {
  sem_wait(&b->vacant);
  pthread_mutex_lock(&b->guard);
  b->slot[b->in] = v;
  b->in = (b->in + 1) % BELT;
  pthread_mutex_unlock(&b->guard);
  sem_post(&b->occupied);
}

static int lift(belt *b) {
  sem_wait(&b->occupied);
  pthread_mutex_lock(&b->guard);
  int v = b->slot[b->out];
  b->out = (b->out + 1) % BELT;
  pthread_mutex_unlock(&b->guard);
  sem_post(&b->vacant);
  return v;
}

static void *wash(void *b) {
  for (int k = BOTTLES; k; k--) place(b, k);
  return 0;
}

static void *fill(void *b) {
  long n = 0;
  while (lift(b) >= 0) n++;
  return 0;
}

int main(void) {
  belt *b = calloc(1, sizeof *b);
  if (!b) return 1;
  sem_init(&b->vacant, 0, BELT);
  sem_init(&b->occupied, 0, 0);
  pthread_mutex_init(&b->guard, 0);
  pthread_t w[WASHERS], f[FILLERS];
  for (int i = 0; i < FILLERS; i++) pthread_create(&f[i], 0, fill, b);
  for (int i = 0; i < WASHERS; i++) pthread_create(&w[i], 0, wash, b);
  for (int i = 0; i < WASHERS; i++) pthread_join(w[i], 0);
#ifdef ONE_SHORT
  for (int i = 1; i < FILLERS; i++) place(b, -1);
#else
  for (int i = 0; i < FILLERS; i++) place(b, -1);
#endif
  for (int i = 0; i < FILLERS; i++) pthread_join(f[i], 0);
  assert(b->in == b->out);
  free(b);
}
