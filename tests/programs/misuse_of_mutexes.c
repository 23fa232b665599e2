// Two threads use a mutex in zeroed memory, which is then destroyed, initialised again, and freed.
// expect: misuse=holds
// -DNOT_HELD: misuse=violated
// -DHELD_BY_OTHER: misuse=violated
// -DDESTROY_HELD: misuse=violated
// -DINITIALISE_HELD: misuse=violated
// -DASSIGN_HELD: misuse=violated
// -DCLEAR_HELD: misuse=violated
// -DFREE_HELD: misuse=violated
// -DDESTROYED: misuse=violated
// -DCOPY: misuse=violated
// -DFRESH: misuse=violated
// -DDEAD_ATTRIBUTES: misuse=violated
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

struct account {
  int balance;
  pthread_mutex_t lock;
} *account, blank;

void *deposit(void *unused) {
  pthread_mutex_lock(&account->lock); // FRESH
  account->balance++;
  pthread_mutex_unlock(&account->lock);
#ifdef NOT_HELD
  pthread_mutex_unlock(&account->lock); // NOT_HELD
#endif
  return 0;
}

void *let_go(void *unused) {
  pthread_mutex_unlock(&account->lock); // HELD_BY_OTHER
  return 0;
}

int main(void) {
  pthread_t thread;
#ifdef FRESH
  account = malloc(sizeof *account);
#else
  account = calloc(1, sizeof *account);
#endif
  pthread_create(&thread, 0, deposit, 0);
  pthread_join(thread, 0);

  pthread_mutex_lock(&account->lock);
#if defined HELD_BY_OTHER
  pthread_create(&thread, 0, let_go, 0);
  pthread_join(thread, 0);
#elif defined DESTROY_HELD
  pthread_mutex_destroy(&account->lock); // DESTROY_HELD
#elif defined INITIALISE_HELD
  pthread_mutex_init(&account->lock, 0); // INITIALISE_HELD
#elif defined ASSIGN_HELD
  *account = blank; // ASSIGN_HELD
#elif defined CLEAR_HELD
  memset(account, 0, sizeof *account); // CLEAR_HELD
#elif defined FREE_HELD
  free(account); // FREE_HELD
#endif
  pthread_mutex_unlock(&account->lock);
#ifdef COPY
  struct account copy = *account;
  pthread_mutex_lock(&copy.lock); // COPY
#endif
  pthread_mutex_destroy(&account->lock);

  // An error-checking mutex refuses what is undefined for the default kind.
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ERRORCHECK);
#ifdef DEAD_ATTRIBUTES
  pthread_mutexattr_destroy(&attributes);
#endif
#ifndef DESTROYED
  pthread_mutex_init(&account->lock, &attributes); // DEAD_ATTRIBUTES
#endif
  int error = pthread_mutex_unlock(&account->lock); // DESTROYED
  pthread_mutex_destroy(&account->lock);
  free(account);
  return error != EPERM;
}
