// expect: assert=holds race=holds deadlock=holds
// -DREAD_LOCK: race=violated
// -DNO_BARRIER: assert=violated
// -DNO_POST: deadlock=violated
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>

pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
pthread_once_t once = PTHREAD_ONCE_INIT;
pthread_barrier_t barrier;
sem_t done;
int setups, entry;
_Thread_local int own = 5;

void set_up(void) { setups++; }

void *write_entry(void *unused) {
  pthread_once(&once, set_up);
  own++;
#ifdef READ_LOCK
  pthread_rwlock_rdlock(&table);
#else
  pthread_rwlock_wrlock(&table);
#endif
  entry = own; // READ_LOCK
  pthread_rwlock_unlock(&table);
#ifndef NO_BARRIER
  pthread_barrier_wait(&barrier);
#endif
#ifndef NO_POST
  sem_post(&done);
#endif
  return NULL;
}

int main(void) {
  pthread_t t;
  pthread_barrier_init(&barrier, NULL, 2);
  sem_init(&done, 0, 0);
  pthread_create(&t, NULL, write_entry, NULL);
  pthread_once(&once, set_up);
  pthread_rwlock_rdlock(&table);
  assert(entry != 5); // READ_LOCK
  pthread_rwlock_unlock(&table);
#ifndef NO_BARRIER
  pthread_barrier_wait(&barrier);
#endif
  assert(entry == 6 && own == 5 && setups == 1); // NO_BARRIER
  sem_wait(&done); // NO_POST
}
