/* Two tellers move money between two accounts, and an auditor checks that none is lost.
 * With -DHASTY, a teller lets go of the lock between taking the money and paying it in. */
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int balance[2] = {50, 50};

static void transfer(int from, int to) {
  pthread_mutex_lock(&lock);
  if (balance[from] >= 10) {
    balance[from] -= 10;
#ifdef HASTY
    pthread_mutex_unlock(&lock);
    pthread_mutex_lock(&lock);
#endif
    balance[to] += 10;
  }
  pthread_mutex_unlock(&lock);
}

static void *teller(void *side) {
  int from = side != NULL;
  for (;;)
    transfer(from, 1 - from);
  return NULL;
}

static void audit(void) {
  pthread_mutex_lock(&lock);
  assert(balance[0] + balance[1] == 100);
  pthread_mutex_unlock(&lock);
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, NULL, teller, NULL);
  pthread_create(&second, NULL, teller, &first);
  audit();
  return 0;
}
