// Calls that refuse their arguments. The twin REACHED fails at the end, so its replay compares each result with a native run.
// expect: assert=holds deadlock=holds
// -DREACHED: assert=violated
// -DPRIVILEGE: assert=violated
// -DNO_SUCH_CORE: assert=violated
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>
#include <threads.h>

pthread_mutex_t lock;
pthread_cond_t changed;
pthread_rwlock_t table;
sem_t full;
const struct timespec good = {0, 999999999}, bad = {0, 1000000000}, negative = {0, -1};

// It ends the program where an assertion would count as shown.
#define EXPECT(condition) if (!(condition)) return 1

int refuses(void) {
  EXPECT(pthread_mutex_clocklock(&lock, CLOCK_PROCESS_CPUTIME_ID, &good) == EINVAL);
  EXPECT(pthread_mutex_timedlock(&lock, &bad) == 0);
  EXPECT(pthread_mutex_timedlock(&lock, &bad) == EINVAL);
  EXPECT(pthread_mutex_clocklock(&lock, CLOCK_MONOTONIC, &good) == ETIMEDOUT);
  EXPECT(pthread_cond_timedwait(&changed, &lock, &negative) == EINVAL);
  EXPECT(pthread_cond_clockwait(&changed, &lock, CLOCK_PROCESS_CPUTIME_ID, &good) == EINVAL);
  EXPECT(pthread_rwlock_timedrdlock(&table, &bad) == EINVAL);
  EXPECT(pthread_rwlock_timedwrlock(&table, &good) == 0);
  EXPECT(pthread_rwlock_timedwrlock(&table, &good) == EDEADLK);
  EXPECT(pthread_rwlock_timedrdlock(&table, &good) == EDEADLK);
  EXPECT(pthread_rwlock_tryrdlock(&table) == EBUSY);
  EXPECT(sem_init(&full, 0, SEM_VALUE_MAX + 1u) == -1 && errno == EINVAL);
  EXPECT(sem_init(&full, 0, SEM_VALUE_MAX) == 0);
  EXPECT(sem_post(&full) == -1 && errno == EOVERFLOW);
  EXPECT(sem_timedwait(&full, &bad) == -1 && errno == EINVAL);
  EXPECT(sem_timedwait(&full, &good) == 0 && sem_post(&full) == 0);
  EXPECT(thrd_sleep(&bad, 0) == -2);
  EXPECT(pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){100}) == EINVAL);
  return 0;
}

int main(void) {
#if defined REACHED
  assert(refuses() != 0); // REACHED
#else
  assert(refuses() == 0);
#endif
  int error = pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){1});
#ifdef PRIVILEGE
  assert(error == 0); // PRIVILEGE
#endif
  assert(error == 0 || error == EPERM);
  cpu_set_t cores = {{1}};
  error = pthread_setaffinity_np(pthread_self(), sizeof cores, &cores);
#ifdef NO_SUCH_CORE
  assert(error == 0); // NO_SUCH_CORE
#endif
  assert(error == 0 || error == EINVAL);
}
