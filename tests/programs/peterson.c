// expect: assert=holds race=holds
// -DSWAPPED: assert=violated
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int wants[2], turn;
int inside;

void *enter(void *side) {
  int me = side != NULL, other = 1 - me;
  for (;;) {
#ifdef SWAPPED
    turn = other;
    wants[me] = 1;
#else
    wants[me] = 1;
    turn = other;
#endif
    while (wants[other] && turn == other) {
    }
    inside = me;
    assert(inside == me); // SWAPPED
    wants[me] = 0;
  }
}

int main(void) {
  pthread_t t;
  pthread_create(&t, NULL, enter, NULL);
  enter(&t);
}
