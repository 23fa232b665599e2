#include "notes.h"
#include <dirent.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <termios.h>
#include <utime.h>

int __xstat(int, const char *, struct stat *), __lxstat(int, const char *, struct stat *), __fxstat(int, int, struct stat *);
int __xstat64(int, const char *, struct stat *), __lxstat64(int, const char *, struct stat *), __fxstat64(int, int, struct stat *);

#ifndef NOTES
/* Only programs that were linked long ago get these. */
#define OLD(name) __asm__(".symver " #name "," #name "@GLIBC_2.2.5");
OLD(__xstat) OLD(__lxstat) OLD(__fxstat) OLD(__xstat64) OLD(__lxstat64) OLD(__fxstat64)
#endif

static struct stat status;
static struct stat64 wide;
static struct statfs system_status;
static struct statvfs portable_status;
static char text[4];

/* The descriptors are `file` and `folder`, and the paths start with `in`. */
#define ALL(NOTE, file, folder, in) \
  NOTE(pwrite(file, "ab", 2, 0)), NOTE(pwrite64(file, "c", 1, 2)), NOTE(pread(file, text, 1, 0)), NOTE(pread64(file, text, 1, 1)); \
  NOTE(ftruncate64(file, 3)), NOTE(lseek64(file, 0, SEEK_SET)), NOTE(fchown(file, -1, -1)), NOTE(fchdir(folder)); \
  NOTE(posix_fadvise(file, 0, 0, POSIX_FADV_NORMAL)), NOTE(fstatfs(file, &system_status)), NOTE(fstatvfs(file, &portable_status)); \
  NOTE(openat(folder, "a", O_RDONLY) < 0), NOTE(openat64(folder, "a", O_RDONLY) < 0), NOTE(creat64(in "b", 0600) < 0); \
  NOTE(fstatat(folder, "a", &status, 0)), NOTE(fstatat64(folder, "a", &wide, 0)), NOTE(mkdirat(folder, "c", 0700)); \
  NOTE(renameat(folder, "b", folder, "d")), NOTE(unlinkat(folder, "d", 0)), NOTE(mkfifo(in "e", 0600)); \
  NOTE(chown(in "a", -1, -1)), NOTE(lchown(in "a", -1, -1)), NOTE(utime(in "a", NULL)), NOTE(readlink(in "link", text, 2)); \
  NOTE(utimes(in "a", NULL)), NOTE(utimensat(folder, "a", NULL, 0)), NOTE(lockf(file, F_TEST, 1)); \
  NOTE(statfs(in "a", &system_status)), NOTE(statvfs(in "a", &portable_status)); \
  NOTE(__xstat(1, in "a", &status)), NOTE(__lxstat(1, in "a", &status)), NOTE(__fxstat(1, file, &status)); \
  NOTE(__xstat64(1, in "a", &status)), NOTE(__lxstat64(1, in "a", &status)), NOTE(__fxstat64(1, file, &status)); \
  NOTE(!fopen64(in "a", "r")), NOTE(!opendir(in ".")), NOTE(!fdopen(file, "r"));

int main(void) {
  int file = open("a", O_RDWR | O_CREAT, 0600), folder = open(".", O_RDONLY);
  NATIVELY(symlink("a", "link"));
  ALLOWED(file < 0 || folder < 0), ALLOWED(umask(022));
  ALL(ALLOWED, file, folder, "")
  ALLOWED(text[0]);
  ALL(FAILS, 999, 999, "missing/")

  char name[] = "XXXXXX", other[] = "XXXXXX", bad[] = "XXX";
  ALLOWED(mkstemp(name) < 0), ALLOWED(name[5]), ALLOWED(!mkdtemp(other));
  FAILS(mkstemp(bad)), FAILS(!mkdtemp(bad)), FAILS(!getcwd(text, 1)), FAILS(!realpath(NULL, NULL));

  DIR *directory = opendir("c");
  ALLOWED(!directory), ALLOWED(dirfd(directory));
  struct dirent *entry = readdir(directory);
  ALLOWED(!entry), ALLOWED(entry->d_name[0]), ALLOWED(entry->d_type), ALLOWED(!readdir64(directory)), ALLOWED(!readdir(directory));
  rewinddir(directory);
  NATIVELY(close(dirfd(directory)));
  FAILS(!readdir(directory)), FAILS(!readdir64(directory)), FAILS(closedir(directory));

  int watcher = inotify_init1(0), timer = timerfd_create(CLOCK_MONOTONIC, 0);
  struct itimerspec period = {0}, old;
  struct termios terminal;
  ALLOWED(watcher < 0), ALLOWED(timer < 0), ALLOWED(timerfd_settime(timer, 0, &period, &old)), ALLOWED(old.it_value.tv_sec);
  FAILS(inotify_init1(1)), FAILS(inotify_add_watch(watcher, "missing", IN_OPEN)), FAILS(inotify_rm_watch(watcher, 99));
  FAILS(timerfd_create(99, 0)), FAILS(timerfd_settime(file, 0, &period, NULL));
  FAILS(tcgetattr(file, &terminal)), cfmakeraw(&terminal), ALLOWED(terminal.c_cc[VMIN]), FAILS(tcsetattr(file, TCSANOW, &terminal));
}
