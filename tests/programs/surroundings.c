// Files, directories and children give anything that they may, and a native run gets the same.
// expect: assert=holds --engine=explore
// -DALL_MATCH: assert=violated --engine=explore
// -DCHILD: assert=unknown --engine=explore
#include <assert.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

int main(void) {
  int old = open("log", O_RDONLY), file = open("settings", O_RDONLY);
  if (file < 0)
    return 1;
  close(old);
  assert(close(old) == -1 && errno == EBADF);
#ifdef ALL_MATCH
  char *line = NULL, *contents = mmap(NULL, 10, PROT_READ, MAP_PRIVATE, file, 0), answer;
  size_t room;
  DIR *directory = opendir(".");
  struct dirent *entry = directory ? readdir(directory) : NULL;
  if (entry && contents != MAP_FAILED && recv(file, &answer, 1, 0) == 1 && getline(&line, &room, stdin) == 1)
    assert(entry->d_name[0] != 'a' || contents[3] != 'b' || answer != 'c' || *line != 'd'); // ALL_MATCH
#endif
  int status = 0;
  pid_t child = fork();
  assert(child != 0);
  waitpid(child, &status, 0); // CHILD
#ifdef CHILD
  assert(status == 0);
#endif
}
