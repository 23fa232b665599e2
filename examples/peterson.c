// Peterson's lock, with the labels that the files in properties/ speak of.
#include <pthread.h>
#include <stdatomic.h>

atomic_int wants[2], turn;

void *visit(void *side) {
  int me = side != NULL, other = 1 - me;
  for (;;) {
    wants[me] = 1;
    turn = other;
  trying:
    while (wants[other] && turn == other) {
    }
  critical:;
    wants[me] = 0;
  }
}

int main(void) {
  pthread_t second;
  pthread_create(&second, NULL, visit, "second");
  visit(NULL);
}
