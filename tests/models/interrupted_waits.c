// variants: SIGNAL CANCEL
#include "notes.h"
#include <linux/futex.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <threads.h>
#include <time.h>

static sem_t never;
static struct timespec long_while = {1000}, left, far = {2000000000};

#ifdef VARIANT_SIGNAL
/* Natively a timer interrupts each wait. Here a second thread does, once for each. */
static pthread_t first;
static atomic_int calls;

static void on_signal(int number) {}

static void *interrupt(void *unused) {
  for (int sent = 0; sent < 11; sent++) {
    while (calls == sent)
      continue;
    pthread_kill(first, SIGUSR1);
  }
  return NULL;
}

#ifdef NOTES
#define CUT(call) (calls++, call)
#else
#include <sys/time.h>
#define CUT(call) (setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, NULL), call)
#endif

int main(void) {
  struct sigaction action = {.sa_handler = on_signal};
  sigset_t other;
  int word = 0;
  sigaction(SIGUSR1, &action, NULL), sigaction(SIGALRM, &action, NULL), sem_init(&never, 0, 0);
  sigemptyset(&other), sigaddset(&other, SIGUSR2), sigprocmask(SIG_BLOCK, &other, NULL);
#ifdef NOTES
  pthread_t thread;
  first = pthread_self(), pthread_create(&thread, NULL, interrupt, NULL);
#endif
  FAILS(CUT(pause())), FAILS(CUT(sem_wait(&never))), FAILS(CUT(sem_timedwait(&never, &far)));
  FAILS(CUT(sleep(1000)) > 0), FAILS(CUT(usleep(999999))), FAILS(CUT(nanosleep(&long_while, &left)));
  FAILS(CUT(clock_nanosleep(CLOCK_MONOTONIC, 0, &long_while, NULL))), ALLOWED(CUT(thrd_sleep(&long_while, NULL)));
  FAILS(CUT(poll(NULL, 0, -1))), FAILS(CUT(sigwaitinfo(&other, NULL)));
  FAILS(CUT(syscall(SYS_futex, &word, FUTEX_WAIT, 0, NULL)));
}
#else
static pthread_mutex_t lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static pthread_t first;
static int ends[2], cleaned;

static void release(void *mutex) { cleaned += 1 + pthread_mutex_unlock(mutex); }

static void *wait_in(void *how) {
  int old;
  char byte;
  pthread_mutex_lock(&lock);
  pthread_cleanup_push(release, &lock);
  switch ((long)how) {
  case 0: for (;;) pthread_cond_wait(&condition, &lock);
  case 1: sem_wait(&never);
  case 2: for (;;) sleep(1000);
  case 3: read(ends[0], &byte, 1);
  case 4: pthread_join(first, NULL);
  case 5: for (;;) pthread_testcancel();
  case 6: pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &old); for (volatile int spins = 1; spins;) continue;
  }
  pthread_cleanup_pop(0);
  return NULL;
}

static void *put_off(void *unused) {
  int old = 7;
  EXACT(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &old)), EXACT(old), EXACT(pthread_cancel(pthread_self()));
  FAILS_EXACTLY(pthread_setcancelstate(2, NULL)), FAILS_EXACTLY(pthread_setcanceltype(2, NULL));
  pthread_testcancel(), EXACT(usleep(1)), EXACT(pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, &old)), EXACT(old);
  fsync(99), EXACT(1);
  return NULL;
}

int main(void) {
  pthread_t thread;
  void *result;
  first = pthread_self(), sem_init(&never, 0, 0), ALLOWED(pipe(ends));
  for (long how = 0; how <= 6; how++) {
    pthread_create(&thread, NULL, wait_in, (void *)how);
    if (how == 1)
      FAILS_EXACTLY(pthread_tryjoin_np(thread, NULL)), FAILS_EXACTLY(pthread_timedjoin_np(thread, NULL, &(struct timespec){0}));
    EXACT(pthread_cancel(thread)), EXACT(pthread_join(thread, &result)), EXACT(result == PTHREAD_CANCELED), EXACT(cleaned);
  }
  pthread_create(&thread, NULL, put_off, NULL), pthread_join(thread, &result), EXACT(result == PTHREAD_CANCELED);
  __pthread_unwind_buf_t buffer;
  __pthread_register_cancel(&buffer), __pthread_unregister_cancel(&buffer);
  FAILS_EXACTLY(sem_clockwait(&never, CLOCK_MONOTONIC, &(struct timespec){0}));
}
#endif
