// Floating point is exact in the interpreter, and any value to the tableau.
// expect: assert=holds --engine=explore
// -DROUNDED: assert=violated --engine=explore
// -DBESIDE: race=holds
#include <assert.h>
#include <math.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
double total;
#ifdef ROUNDED
double parts[] = {0.1, 0.2}, expected = 0.3;
#else
double parts[] = {0.25, 2}, expected = 2.25;
#endif

void *add(void *part) {
  pthread_mutex_lock(&lock);
  total += *(double *)part;
  pthread_mutex_unlock(&lock);
  return NULL;
}

int main(void) {
  pthread_t threads[2];
  for (int i = 0; i < 2; i++)
    pthread_create(&threads[i], NULL, add, &parts[i]);
  for (int i = 0; i < 2; i++)
    pthread_join(threads[i], NULL);
  assert(total == expected); // ROUNDED
  assert(sqrt(total) == 1.5 && (int)-total == -2 && (float)total / 2 > 1);
}
