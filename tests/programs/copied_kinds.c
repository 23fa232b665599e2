// A mutex's kind follows its bytes.
// expect: deadlock=holds
// -DBYTES: deadlock=holds
// -DCLEARED: deadlock=violated
#define _GNU_SOURCE
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

struct account {
  int balance;
  pthread_mutex_t lock;
};
const struct account blank = {.lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP};

int main(void) {
  struct account *account = malloc(sizeof *account);
#ifdef BYTES
  memcpy(account, &blank, sizeof blank);
#else
  *account = blank;
#endif
#ifdef CLEARED
  memset(account, 0, sizeof *account);
#endif
  pthread_mutex_lock(&account->lock);
  pthread_mutex_lock(&account->lock); // CLEARED
}
