// -p deadlock: an invariant for each place where main may block.
#include "library.h"

enum { CLERKS = 8 };
struct desk {
  pthread_mutex_t mutex;
  int letters;
} desks[CLERKS];

void *clerk(void *argument) {
  struct desk *desk = argument;
  pthread_mutex_lock(&desk->mutex);
  if (desk->letters <= 1 - FAULT) pthread_mutex_unlock(&desk->mutex);
  return 0;
}

int main(void) {
  pthread_t clerks[CLERKS];
  for (int at = 0; at < CLERKS; at++) pthread_create(&clerks[at], 0, clerk, &desks[at]);
  for (int at = 0; at < 2 * CLERKS; at++) {
    pthread_mutex_lock(&desks[at % CLERKS].mutex);
    desks[at % CLERKS].letters = 1;
    pthread_mutex_unlock(&desks[at % CLERKS].mutex);
  }
}
