// Producers and a consumer add up the same unsigned numbers, whose totals may wrap around.
// expect: assert
// -DSKIPS_ONE: assert
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

#define PRODUCERS 5
#define ITEMS 100000

unsigned __VERIFIER_nondet_uint(void);

struct item {
  unsigned weight;
  struct item *next;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct item *pile;
static unsigned put;

static void *produce(void *unused) {
  for (int i = 0; i < ITEMS; i++) {
    struct item *item = malloc(sizeof *item);
    item->weight = __VERIFIER_nondet_uint();
    pthread_mutex_lock(&lock);
    put += item->weight;
    item->next = pile;
    pile = item;
    pthread_mutex_unlock(&lock);
  }
  return unused;
}

int main(void) {
  pthread_t producers[PRODUCERS];
  for (int i = 0; i < PRODUCERS; i++)
    pthread_create(&producers[i], NULL, produce, NULL);
  for (int i = 0; i < PRODUCERS; i++)
    pthread_join(producers[i], NULL);
  unsigned taken = 0;
  while (pile) {
    struct item *item = pile;
    pile = item->next;
#ifdef SKIPS_ONE
    if (item->weight != 77)
#endif
      taken += item->weight;
    free(item);
  }
  assert(taken == put);
  return 0;
}
