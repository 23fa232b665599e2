#include "notes.h"
#include <sys/mman.h>

int main(void) {
  int file = open("a", O_RDWR | O_CREAT, 0600);
  NATIVELY(write(file, "abc", 3));
  char *pages = mmap(NULL, 5000, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  ALLOWED(pages == MAP_FAILED), EXACT(pages[8191]), EXACT((long)pages % 4096), ALLOWED(madvise(pages, 4096, MADV_WILLNEED));
  ALLOWED(mlock(pages, 1)), ALLOWED(munlock(pages, 1)), ALLOWED(msync(pages, 1, MS_SYNC)), ALLOWED(mprotect(pages, 1, PROT_READ));
  EXACT(munmap(pages, 5000)), FAILS_EXACTLY(munmap(pages, 0));
  FAILS(mlock(NULL, 1)), FAILS(munlock(NULL, 1)), FAILS(msync(NULL, 1, MS_SYNC)), FAILS(mprotect(NULL, 1, PROT_READ));
  FAILS(madvise(NULL, 1, MADV_WILLNEED)), FAILS(mmap(NULL, 1, PROT_READ, MAP_PRIVATE, 999, 0));
  pages = mmap64(NULL, 3, PROT_READ, MAP_SHARED, file, 0);
  ALLOWED(pages == MAP_FAILED), ALLOWED(pages[1]), FAILS(mmap64(NULL, 0, PROT_READ, MAP_SHARED, file, 0));
}
