#include "notes.h"
#include <pthread.h>
#include <signal.h>
#include <time.h>

static volatile int count, last, was_blocked;

static int is_blocked(int number) {
  sigset_t mask;
  pthread_sigmask(SIG_BLOCK, NULL, &mask);
  return sigismember(&mask, number);
}

static void on_signal(int number) { count++, last = number, was_blocked = is_blocked(number) + 2 * is_blocked(SIGHUP); }
static void with_information(int number, siginfo_t *information, void *context) { last = -information->si_signo; }
static void *tell_mask(void *unused) { return (void *)(long)is_blocked(SIGUSR2); }

int main(void) {
  sigset_t set, old;
  EXACT(sigemptyset(&set));
  NATIVELY(sigprocmask(SIG_SETMASK, &set, NULL));
  EXACT(sigfillset(&set)), EXACT(sigismember(&set, 32)), EXACT(sigismember(&set, SIGRTMAX)), EXACT(SIGRTMIN);
  EXACT(sigdelset(&set, SIGINT)), EXACT(sigismember(&set, SIGINT)), EXACT(sigismember(&set, SIGHUP));
  FAILS_EXACTLY(sigaddset(&set, 32)), FAILS_EXACTLY(sigdelset(&set, 0)), FAILS_EXACTLY(sigismember(&set, 65));
  FAILS_EXACTLY(sigemptyset(NULL)), FAILS_EXACTLY(sigfillset(NULL));

  struct sigaction action = {.sa_handler = on_signal}, earlier;
  sigemptyset(&action.sa_mask), EXACT(sigaddset(&action.sa_mask, SIGHUP));
  EXACT(sigaction(SIGUSR1, &action, &earlier)), EXACT(earlier.sa_handler == SIG_DFL), ALLOWED(earlier.sa_flags);
  EXACT(raise(SIGUSR1)), EXACT(count), EXACT(last), EXACT(was_blocked), EXACT(is_blocked(SIGUSR1));
  EXACT(kill(getpid(), SIGUSR1)), EXACT(count), EXACT(pthread_kill(pthread_self(), SIGUSR1)), EXACT(count);
  EXACT(raise(SIGCHLD)), EXACT(raise(0)), EXACT(kill(getpid(), 0));
  FAILS_EXACTLY(sigaction(SIGKILL, &action, NULL)), FAILS_EXACTLY(raise(99)), FAILS(kill(getpid(), 99));
  FAILS_EXACTLY(pthread_kill(pthread_self(), 99));
  EXACT(signal(SIGUSR1, SIG_IGN) == on_signal), EXACT(raise(SIGUSR1)), EXACT(count);
  EXACT(__sysv_signal(SIGUSR1, on_signal) == SIG_IGN), EXACT(raise(SIGUSR1)), EXACT(was_blocked);
  EXACT(signal(SIGUSR1, on_signal) == SIG_DFL), EXACT(sigaction(SIGUSR1, NULL, &earlier)), ALLOWED(earlier.sa_flags);
  FAILS_EXACTLY(signal(SIGSTOP, SIG_IGN)), FAILS_EXACTLY(__sysv_signal(0, SIG_IGN));
  action.sa_sigaction = with_information, action.sa_flags = SA_SIGINFO;
  EXACT(sigaction(SIGUSR2, &action, NULL)), EXACT(raise(SIGUSR2)), EXACT(last);

  sigemptyset(&set), sigaddset(&set, SIGUSR1), sigaddset(&set, SIGUSR2);
  EXACT(sigprocmask(SIG_BLOCK, &set, &old)), EXACT(raise(SIGUSR1)), EXACT(raise(SIGUSR1)), EXACT(count);
  FAILS_EXACTLY(sigprocmask(7, &set, NULL)), FAILS_EXACTLY(pthread_sigmask(7, &set, NULL));
  sigset_t waiting;
  EXACT(sigpending(&waiting)), EXACT(sigismember(&waiting, SIGUSR1)), EXACT(sigismember(&waiting, SIGUSR2));
  FAILS_EXACTLY(sigsuspend(&old)), EXACT(count), EXACT(is_blocked(SIGUSR1));
  int number;
  siginfo_t information;
  raise(SIGUSR2), EXACT(sigwait(&set, &number)), EXACT(number);
  kill(getpid(), SIGUSR1), EXACT(sigwaitinfo(&set, &information)), EXACT(information.si_signo), ALLOWED(information.si_code);
  FAILS_EXACTLY(sigtimedwait(&set, NULL, &(struct timespec){0})), FAILS_EXACTLY(sigtimedwait(&set, NULL, &(struct timespec){-1}));
  pthread_t thread;
  void *inherited;
  pthread_create(&thread, NULL, tell_mask, NULL), pthread_join(thread, &inherited), EXACT(inherited);
  raise(SIGUSR1), signal(SIGUSR1, SIG_IGN), signal(SIGUSR1, on_signal), raise(SIGUSR2);
  last = 0, EXACT(pthread_sigmask(SIG_UNBLOCK, &set, NULL)), EXACT(count), EXACT(last);
}
