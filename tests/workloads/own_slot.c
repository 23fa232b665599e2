// Each worker tells by its pointer which slot it has, and the first does a little more.
// expect: assert race
// -DALL_BUT_FIRST: assert
// -DTWO_FIRSTS: race
#include <assert.h>
#include <pthread.h>

enum { WORKERS = 5000 };
static struct slot { pthread_t thread; int number; } slots[WORKERS];
static int reports;

static void *work(void *argument) {
  struct slot *own = argument;
  assert(own - slots == own->number);
#ifdef ALL_BUT_FIRST
  assert(own != &slots[0]);
#endif
#ifdef TWO_FIRSTS
  if (own == &slots[1])
    reports++;
#endif
  if (own == &slots[0])
    reports++;
  return 0;
}

int main(void) {
  for (int i = 0; i < WORKERS; i++) {
    slots[i].number = i;
    pthread_create(&slots[i].thread, 0, work, &slots[i]);
  }
  for (int i = 0; i < WORKERS; i++)
    pthread_join(slots[i].thread, 0);
  return 0;
}
