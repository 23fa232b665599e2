// A call that fails sets errno and the stream's flags, so the branches for errors are alive.
// -DCORRECT: assert=holds deadlock=holds termination=holds
// -DNO_FILE: assert=violated
// -DKEEPS_LOCK: deadlock=violated
// -DTABLE: assert=violated
// -DPRINTING: assert=violated
// -DOWN_FUNCTION: assert=violated
// -DFLAG: assert=violated
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int probe(void);

int main(void) {
  errno = 0;
#if defined NO_FILE
  assert(fopen("settings", "r") || errno != EACCES); // NO_FILE
#elif defined KEEPS_LOCK
  pthread_mutex_lock(&lock);
  if (write(1, "", 1) >= 0 || errno != ENOSPC)
    pthread_mutex_unlock(&lock);
#elif defined TABLE
  assert(unlink("old") == 0 || errno != EISDIR); // TABLE
#elif defined PRINTING
  assert(printf("\n") == 1 || errno != EPIPE); // PRINTING
#elif defined OWN_FUNCTION
  assert(probe() || errno != EDOM); // OWN_FUNCTION
#elif defined FLAG
  assert(getchar() != EOF || feof(stdin)); // FLAG
#else
  assert(fopen("settings", "r") ? errno == 0 : errno > 0);
  assert(close(-1) == -1 && errno == EBADF);
  assert(getchar() != EOF || feof(stdin) || ferror(stdin));
  while (write(1, "", 1) < 0 && errno == EINTR)
    continue;
#endif
  pthread_mutex_lock(&lock); // KEEPS_LOCK
}
