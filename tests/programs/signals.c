// One signal stops a thread that waits for it, and another runs a handler between any two steps of its thread.
// expect: assert=holds deadlock=holds --engine=explore
// -DWRONG_SIGNAL: deadlock=violated --engine=explore
// -DUNBLOCKED: assert=violated --engine=explore
// -DALARM: assert=unknown --engine=explore
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <unistd.h>

static sigset_t both;
static sem_t done;
static volatile sig_atomic_t low, high, handled;

static void check(int number) {
  assert(low == high); // UNBLOCKED
  handled = 1;
}

static void *work(void *unused) {
  sigset_t checks, stops;
  int number;
  sigemptyset(&checks), sigaddset(&checks, SIGUSR1), sigemptyset(&stops), sigaddset(&stops, SIGTERM);
#ifdef UNBLOCKED
  pthread_sigmask(SIG_UNBLOCK, &checks, NULL);
#endif
  low++;
  high++;
  pthread_sigmask(SIG_UNBLOCK, &checks, NULL);
  int result = sem_wait(&done);
  assert(result == 0);
  sigwait(&stops, &number); // WRONG_SIGNAL
  assert(number == SIGTERM);
  return NULL;
}

int main(void) {
  pthread_t thread;
  struct sigaction action = {.sa_handler = check, .sa_flags = SA_RESTART};
#ifdef ALARM
  sigaction(SIGALRM, &action, NULL), alarm(1); // ALARM
#endif
  sigaction(SIGUSR1, &action, NULL), sem_init(&done, 0, 0);
  sigemptyset(&both), sigaddset(&both, SIGUSR1), sigaddset(&both, SIGTERM), sigaddset(&both, SIGHUP);
  pthread_sigmask(SIG_BLOCK, &both, NULL);
  pthread_create(&thread, NULL, work, NULL);
  pthread_kill(thread, SIGUSR1);
  sem_post(&done);
#ifdef WRONG_SIGNAL
  pthread_kill(thread, SIGHUP);
#else
  kill(getpid(), SIGTERM);
#endif
  pthread_join(thread, NULL); // WRONG_SIGNAL
  assert(handled);
}
