// Like threads change places in a search, so a dozen cost little. Each twin needs one of them to be told apart.
// expect: assert=holds race=holds deadlock=holds termination=holds --engine=explore
// -DEARLY_READ: race=violated --engine=explore
// -DFIRST_WINS: assert=violated --engine=explore
// -DJOINS_LOCKED: deadlock=violated --engine=explore
#include <assert.h>
#include <pthread.h>

enum { WORKERS = 12 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int tickets, slots[WORKERS];

static void *work(void *unused) {
  pthread_mutex_lock(&lock); // JOINS_LOCKED
  long ticket = tickets++;
  pthread_mutex_unlock(&lock);
  slots[ticket] = 1; // EARLY_READ
#ifdef FIRST_WINS
  return (void *)ticket;
#endif
  return 0;
}

int main(void) {
  pthread_t workers[WORKERS];
  int filled = 0;
  for (int i = 0; i < WORKERS; i++)
    pthread_create(&workers[i], 0, work, 0);
  for (int i = 0; i < WORKERS; i++) {
    void *ticket;
#ifdef JOINS_LOCKED
    if (i == WORKERS - 1)
      pthread_mutex_lock(&lock);
#endif
    pthread_join(workers[i], &ticket); // JOINS_LOCKED
    assert(i > 0 || !ticket); // FIRST_WINS
#ifdef EARLY_READ
    filled += slots[i]; // EARLY_READ
#endif
  }
  for (int i = 0; i < WORKERS; i++)
    filled += slots[i];
  assert(filled >= WORKERS);
}
