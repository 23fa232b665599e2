// A mutex protects nothing once a stranger unlocks it, and a failed trylock shows that it is held.
// expect: assert=holds
// -DSTRANGER: assert=violated
// -DPEEKS: assert=violated
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int value;

void *flicker(void *unused) {
  pthread_mutex_lock(&lock);
  value = 1;
  value = 0;
  pthread_mutex_unlock(&lock);
  return NULL;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, NULL, flicker, NULL);
#if defined STRANGER
  pthread_mutex_unlock(&lock);
#elif defined PEEKS
  assert(pthread_mutex_trylock(&lock) == 0); // PEEKS
  pthread_mutex_unlock(&lock);
#endif
  pthread_mutex_lock(&lock);
  assert(value == 0); // STRANGER
}
