#include "notes.h"
#include <dlfcn.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/wait.h>
#include <time.h>

/* Natively the call fails on it. */
#ifdef NOTES
#define UNMAPPED name
#else
#define UNMAPPED NULL
#endif

static int order;

static void first(void) { order = 10 * order + 1; }
static void second(void) { order = 10 * order + 2; }

int main(void) {
  int status, word = 1;
  EXACT(pthread_atfork(first, first, NULL)), EXACT(pthread_atfork(second, second, first));
  pid_t child = fork();
  NATIVELY(if (!child) _exit(3));
  ALLOWED(child < 0), EXACT(order), ALLOWED(waitpid(child, &status, 0) == child), ALLOWED(status), FAILS(wait(NULL));
  FAILS(waitpid(-1, NULL, WNOHANG)), ALLOWED(system("exit 2"));
  FILE *output = popen("true", "r");
  ALLOWED(!output), ALLOWED(pclose(output));
  char *arguments[] = {"missing", NULL};
  FAILS(execv("missing/a", arguments)), FAILS(execvp("missing/a", arguments)), FAILS(execve("missing/a", arguments, arguments));
  FAILS(execl("missing/a", "a", NULL)), FAILS(execlp("missing/a", "a", NULL)), FAILS(ptrace(PTRACE_CONT, getpid(), 0, 0));

  EXACT(syscall(SYS_getpid) == getpid()), EXACT(syscall(SYS_gettid) == gettid()), EXACT(syscall(SYS_sched_yield));
  FAILS_EXACTLY(syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0)), ALLOWED(syscall(SYS_futex, &word, FUTEX_WAKE, 1));
  FAILS(syscall(SYS_futex, &word, FUTEX_WAIT, 1, &(struct timespec){0, 1}));
  FAILS_EXACTLY(syscall(SYS_futex, &word, FUTEX_WAIT_BITSET, 1, &(struct timespec){-1}, NULL, FUTEX_BITSET_MATCH_ANY));

  char name[16];
  EXACT(prctl(PR_SET_NAME, "a")), EXACT(prctl(PR_GET_NAME, name)), ALLOWED(name[0]), FAILS(prctl(PR_SET_DUMPABLE, 7));
  ALLOWED(pthread_getname_np(pthread_self(), name, sizeof name)), ALLOWED(name[1]), ALLOWED(pthread_getname_np(pthread_self(), name, 1));
  FAILS(gethostname(name, 0)), ALLOWED(getrandom(name, 2, 0)), ALLOWED(name[1]), FAILS(getrandom(name, 1, -1));

  cpu_set_t cores;
  struct sched_param priority = {0};
  clockid_t clock;
  ALLOWED(sched_getaffinity(0, sizeof cores, &cores)), ALLOWED(CPU_COUNT(&cores)), ALLOWED(sched_setaffinity(0, sizeof cores, &cores));
  FAILS(sched_getaffinity(0, 1, &cores)), FAILS(sched_setaffinity(0, 0, &cores)), FAILS(sched_setscheduler(0, -1, &priority));
  ALLOWED(pthread_getaffinity_np(pthread_self(), 1, &cores)), ALLOWED(pthread_getschedparam(pthread_self(), &status, &priority));
  ALLOWED(pthread_getcpuclockid(pthread_self(), &clock)), ALLOWED(clock);
  for (int policy = 0; policy <= 6; policy++)
    EXACT(sched_get_priority_min(policy)), EXACT(sched_get_priority_max(policy));
  FAILS_EXACTLY(sched_get_priority_min(-1)), FAILS_EXACTLY(sched_get_priority_max(99));

  pthread_attr_t attributes;
  pthread_rwlockattr_t of_lock;
  pthread_barrierattr_t of_barrier;
  pthread_attr_init(&attributes), EXACT(pthread_attr_getschedpolicy(&attributes, &status)), EXACT(status);
  FAILS_EXACTLY(pthread_rwlockattr_setpshared(&of_lock, 2)), FAILS_EXACTLY(pthread_barrierattr_setpshared(&of_barrier, 2));
  ALLOWED(pthread_setschedprio(pthread_self(), 99)), ALLOWED(arc4random()), FAILS(getentropy(UNMAPPED, 1));

  struct rlimit limit = {1, 0};
  struct rlimit64 wide = {1, 0};
  struct sysinfo machine;
  FAILS(setrlimit(RLIMIT_CORE, &limit)), FAILS(setrlimit64(RLIMIT_CORE, &wide)), FAILS(getrlimit64(99, &wide));
  FAILS(setpgid(0, -1)), ALLOWED(getpgrp()), ALLOWED(setsid()), FAILS(setsid()), FAILS(setuid(-1)), FAILS(setgid(-1));
  FAILS(setpriority(99, 0, 0)), ALLOWED(sysinfo(&machine)), ALLOWED(machine.uptime);

  EXACT(alarm(100)), ALLOWED(alarm(0));

  static char setting[] = "COLOUR=red";
  EXACT(putenv(setting)), EXACT(secure_getenv("COLOUR") == setting + 7), EXACT(putenv("COLOUR")), EXACT(!getenv("COLOUR"));
  FAILS_EXACTLY(putenv(""));
  void *self = dlopen(NULL, RTLD_NOW);
  ALLOWED(!self), ALLOWED(!dlsym(self, "missing")), ALLOWED(dlclose(self)), ALLOWED(!dlerror());
}
