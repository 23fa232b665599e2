// expect: assert=holds race=holds deadlock=holds
// -DSPURIOUS: assert=violated
// -DSILENT: deadlock=violated
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
int parcel;

void *receive(void *unused) {
  pthread_mutex_lock(&lock);
#ifdef SPURIOUS
  if (!parcel)
#else
  while (!parcel)
#endif
    pthread_cond_wait(&filled, &lock); // SILENT
  assert(parcel == 7); // SPURIOUS
  pthread_mutex_unlock(&lock);
  return NULL;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, NULL, receive, NULL);
  pthread_create(&b, NULL, receive, NULL);
  pthread_mutex_lock(&lock);
  parcel = 7;
#ifdef SILENT
  pthread_cond_signal(&filled);
#else
  pthread_cond_broadcast(&filled);
#endif
  pthread_mutex_unlock(&lock);
  pthread_join(a, NULL); // SILENT
  pthread_join(b, NULL); // SILENT
}
