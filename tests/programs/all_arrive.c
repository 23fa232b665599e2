// Only a run in which every one of the threads waits at the gate at once needs the last seat.
// expect: memory=holds
// -DONE_SEAT_SHORT: memory=violated --engine=explore
#include <pthread.h>

#define GUESTS 2000
#ifdef ONE_SEAT_SHORT
static char seats[GUESTS - 1];
#else
static char seats[GUESTS];
#endif

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t opened = PTHREAD_COND_INITIALIZER;
static int waiting, is_open;

static void *visit(void *unused) {
  pthread_mutex_lock(&lock);
  seats[waiting++] = 1; // ONE_SEAT_SHORT
  while (!is_open) pthread_cond_wait(&opened, &lock);
  waiting--;
  pthread_mutex_unlock(&lock);
  return unused;
}

int main(void) {
  static pthread_t guests[GUESTS];
  for (int i = 0; i < GUESTS; i++) pthread_create(&guests[i], 0, visit, 0);
  pthread_mutex_lock(&lock);
  is_open = 1;
  pthread_cond_broadcast(&opened);
  pthread_mutex_unlock(&lock);
  for (int i = 0; i < GUESTS; i++) pthread_join(guests[i], 0);
  return 0;
}
