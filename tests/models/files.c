#include "notes.h"
#include <sys/stat.h>

/* Each function that takes a descriptor or a path, where the descriptor is `file` and the paths start with `in`. */
#define ALL(NOTE, file, in) \
  NOTE(fsync(file)), NOTE(fdatasync(file)), NOTE(ftruncate(file, 3)), NOTE(fchmod(file, 0600)); \
  NOTE(lseek(file, 2, SEEK_SET)), NOTE(fstat(file, &status)), NOTE(fstat64(file, &wide)), NOTE(close(file)); \
  NOTE(open(in "a", O_RDONLY)), NOTE(open64(in "a", O_RDONLY)), NOTE(creat(in "b", 0600)); \
  NOTE(stat(in "a", &status)), NOTE(lstat(in "a", &status)), NOTE(stat64(in "a", &wide)), NOTE(lstat64(in "a", &wide)); \
  NOTE(access(in "a", R_OK)), NOTE(chmod(in "a", 0644)), NOTE(truncate(in "a", 1)); \
  NOTE(link(in "a", in "c")), NOTE(symlink("a", in "d")), NOTE(rename(in "c", in "e")); \
  NOTE(unlink(in "e")), NOTE(remove(in "d")), NOTE(mkdir(in "f", 0700)), NOTE(rmdir(in "f")), NOTE(chdir(in "."));

int main(void) {
  struct stat status;
  struct stat64 wide;
  int file = open("a", O_RDWR | O_CREAT, 0600);
  ALLOWED(file), FAILS(isatty(file));
  ALL(ALLOWED, file, "")
  ALLOWED(status.st_size), ALLOWED(wide.st_mode);
  ALL(FAILS, 99, "missing/")
  FAILS_EXACTLY(close(-1));
}
