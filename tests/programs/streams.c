// Each stream is its own, ends when it is closed, and is never a lost block.
// expect: assert=holds memory=holds
// -DCLOSED_TWICE: memory=violated
// -DUSED_LATER: memory=violated
// -DUNCHECKED: memory=violated
// -DLONG_MESSAGE: memory=violated --engine=explore
#include <assert.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

int main(void) {
  FILE *log = fopen("log", "w"), *other = fopen("other", "w");
#ifndef UNCHECKED
  if (!log)
    return 1;
#endif
  fprintf(log, "%s\n", strerror(ENOENT)); // UNCHECKED
  assert(log != other && log != stdout && stdout != stderr);
  perror(NULL);
  fclose(log);
#if defined CLOSED_TWICE
  fclose(log); // CLOSED_TWICE
#elif defined USED_LATER
  fputs("late", log); // USED_LATER
#elif defined LONG_MESSAGE
  char message[16];
  strcpy(message, strerror(ENOENT)); // LONG_MESSAGE
#endif
}
