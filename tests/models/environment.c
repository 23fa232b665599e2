#include "notes.h"
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>
#include <limits.h>
#include <sched.h>

int main(void) {
  char name[] = "GREETING";
  NATIVELY(putenv("GREETING=hi"));
  char *greeting = getenv("GREETING");
  ALLOWED(!greeting), ALLOWED(greeting[0]), EXACT(getenv(name) == greeting);
  ALLOWED(!getenv("GREET")), EXACT(!getenv("GREET"));
  EXACT(setenv(name, "no", 0)), EXACT(getenv(name) == greeting);
  EXACT(setenv(name, "yes", 1));
  EXACT_TEXT(getenv(name));
  EXACT(unsetenv(name)), EXACT(!getenv(name));
  FAILS_EXACTLY(setenv("a=b", "", 1)), FAILS_EXACTLY(unsetenv(""));

  ALLOWED(getpid()), EXACT(getpid()), ALLOWED(getppid()), ALLOWED(gettid());
  ALLOWED(getuid()), ALLOWED(geteuid()), ALLOWED(getgid()), ALLOWED(getegid());
  EXACT(getpagesize()), EXACT(sysconf(_SC_PAGESIZE));
  ALLOWED(get_nprocs_conf()), ALLOWED(get_nprocs());
  EXACT(sysconf(_SC_NPROCESSORS_CONF)), EXACT(sysconf(_SC_NPROCESSORS_ONLN));
  EXACT(__sysconf(_SC_THREAD_STACK_MIN)), EXACT(sysconf(_SC_CLK_TCK)), FAILS(sysconf(-1)), ALLOWED(sched_getcpu());
  struct utsname system;
  struct rusage usage;
  struct rlimit limit;
  ALLOWED(uname(&system)), ALLOWED(system.sysname[0]);
  ALLOWED(getrusage(RUSAGE_SELF, &usage)), ALLOWED(usage.ru_maxrss), FAILS(getrusage(99, &usage));
  ALLOWED(getrlimit(RLIMIT_NOFILE, &limit)), ALLOWED(limit.rlim_cur), FAILS(getrlimit(99, &limit));
}
