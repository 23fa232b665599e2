// Tickets grow without bound, so no enumeration of states ends.
// expect: assert=holds
// -DHASTY: assert=violated
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int picking[2], ticket[2];
int served;

void *queue_up(void *argument) {
  int me = (long)argument, other = 1 - me;
  while (1) {
    picking[me] = 1;
    int mine = ticket[other] + 1, theirs;
    ticket[me] = mine;
    picking[me] = 0;
#ifndef HASTY
    while (picking[other]) {
    }
#endif
    do
      theirs = ticket[other];
    while (theirs && (theirs < mine || (theirs == mine && other < me)));
    served = me;
    assert(served == me); // HASTY
    ticket[me] = 0;
  }
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, NULL, queue_up, (void *)0);
  pthread_create(&b, NULL, queue_up, (void *)1);
  pthread_exit(NULL);
}
