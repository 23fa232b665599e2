// A read-write lock and a spin lock, each from its start to its end.
// expect: misuse=holds
// -DUNLOCK_FOR_READER: misuse=violated
// -DDESTROY_READ: misuse=violated
// -DTABLE_DESTROYED: misuse=violated
// -DTABLE_COPY: misuse=violated
// -DSPIN_FRESH: misuse=violated
// -DSPIN_NOT_HELD: misuse=violated
// -DSPIN_DESTROY_HELD: misuse=violated
// -DSPIN_INITIALISE_HELD: misuse=violated
// -DSPIN_DESTROYED: misuse=violated
#include <pthread.h>

pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
pthread_spinlock_t spin;

void *look(void *unused) {
#ifndef UNLOCK_FOR_READER
  pthread_rwlock_rdlock(&table);
#endif
#ifndef DESTROY_READ
  pthread_rwlock_unlock(&table); // UNLOCK_FOR_READER
#endif
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_rwlock_rdlock(&table);
  pthread_create(&thread, 0, look, 0);
  pthread_join(thread, 0);
  pthread_rwlock_unlock(&table);
#ifdef TABLE_COPY
  pthread_rwlock_t copy = table;
  pthread_rwlock_wrlock(&copy); // TABLE_COPY
#endif
  pthread_rwlock_destroy(&table); // DESTROY_READ
#ifndef TABLE_DESTROYED
  pthread_rwlock_init(&table, 0);
#endif
  pthread_rwlock_trywrlock(&table); // TABLE_DESTROYED

#ifndef SPIN_FRESH
  pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
#endif
#ifndef SPIN_NOT_HELD
  pthread_spin_lock(&spin); // SPIN_FRESH
#endif
#ifdef SPIN_INITIALISE_HELD
  pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE); // SPIN_INITIALISE_HELD
#endif
#ifndef SPIN_DESTROY_HELD
  pthread_spin_unlock(&spin); // SPIN_NOT_HELD
#endif
  pthread_spin_destroy(&spin); // SPIN_DESTROY_HELD
#ifdef SPIN_DESTROYED
  pthread_spin_trylock(&spin); // SPIN_DESTROYED
#endif
}
