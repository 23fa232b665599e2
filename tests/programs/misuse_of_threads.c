// One thread is joined, one detaches itself, and one is detached from the start.
// expect: misuse=holds
// -DTWICE: misuse=violated
// -DDETACH_JOINED: misuse=violated
// -DJOIN_DETACHED: misuse=violated
// -DJOIN_BORN_DETACHED: misuse=violated
// -DJOIN_SELF: misuse=violated
// -DNEVER_CREATED: misuse=violated
// -DFRESH_ATTRIBUTES: misuse=violated
#include <pthread.h>

pthread_t joined, loner, born_detached;

void *idle(void *unused) { return 0; }

void *leave_alone(void *unused) {
#ifdef JOIN_SELF
  pthread_join(pthread_self(), 0); // JOIN_SELF
#endif
  pthread_detach(pthread_self()); // JOIN_DETACHED
  return 0;
}

int main(void) {
#ifndef NEVER_CREATED
  pthread_create(&joined, 0, idle, 0);
#endif
  pthread_join(joined, 0); // NEVER_CREATED
  pthread_create(&loner, 0, leave_alone, 0);
  pthread_attr_t attributes;
#ifndef FRESH_ATTRIBUTES
  pthread_attr_init(&attributes);
#endif
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_create(&born_detached, &attributes, idle, 0); // FRESH_ATTRIBUTES
  pthread_attr_destroy(&attributes);
#if defined TWICE
  pthread_join(joined, 0); // TWICE
#elif defined DETACH_JOINED
  pthread_detach(joined); // DETACH_JOINED
#elif defined JOIN_DETACHED
  pthread_join(loner, 0); // JOIN_DETACHED
#elif defined JOIN_BORN_DETACHED
  pthread_join(born_detached, 0); // JOIN_BORN_DETACHED
#endif
}
