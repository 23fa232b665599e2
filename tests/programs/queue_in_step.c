// Putting and taking commute only while the queue has something in it.
// expect: assert=holds
// -DEAGER: assert=violated
#include <assert.h>
#include <pthread.h>

extern int __VERIFIER_nondet_int(void);

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int slots[100000], head, tail, count;
unsigned sent, received;

void *sender(void *unused) {
  for (int round = 0; round < count; round++) {
    int parcel = __VERIFIER_nondet_int() ? 3 : 5;
    pthread_mutex_lock(&lock);
    slots[tail++] = parcel;
    sent += parcel;
    pthread_mutex_unlock(&lock);
  }
  return unused;
}

void *receiver(void *unused) {
  for (int round = 0; round < count;) {
    pthread_mutex_lock(&lock);
#ifdef EAGER
    if (head <= tail)
#else
    if (head < tail)
#endif
      received += slots[head++], round++;
    pthread_mutex_unlock(&lock);
  }
  return unused;
}

int main(void) {
  count = __VERIFIER_nondet_int();
  if (count > 100000) return 0;
  pthread_t first, second;
  pthread_create(&first, NULL, sender, NULL);
  pthread_create(&second, NULL, receiver, NULL);
  pthread_join(first, NULL);
  pthread_join(second, NULL);
  assert(sent == received); // EAGER
}
