/* The outcome lies in a mapped file, so that it outlasts a crash. `src/replay/mod.rs` reads it. */

#include "outcome.h"

#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static struct outcome {
  word is_shown, event;
  char text[240];
} unshared, *outcome = &unshared;
static word latest_deviation = -1;

void open_outcome(void) {
  const char *path = getenv("PROPTER_OUTCOME");
  int file = path ? open(path, O_RDWR) : -1;
  if (file < 0 || ftruncate(file, sizeof *outcome))
    return;
  void *mapped = mmap(NULL, sizeof *outcome, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  if (mapped != MAP_FAILED)
    outcome = mapped;
  close(file);
}

void note_progress(word event) {
  if (!*outcome->text)
    outcome->event = event;
}

void note_deviation(word event, word thread, const char *format, ...) {
  if (event > latest_deviation)
    latest_deviation = event;
  if (*outcome->text)
    return;
  va_list arguments;
  va_start(arguments, format);
  int length = sprintf(outcome->text, "thread %lld ", thread);
  vsnprintf(outcome->text + length, sizeof outcome->text - length, format, arguments);
  va_end(arguments);
  outcome->event = event;
}

int has_left_cycle(void) { return latest_deviation >= plan.cycle_start; }

void note_violation(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(outcome->text, sizeof outcome->text, format, arguments);
  va_end(arguments);
  outcome->is_shown = 1;
  fflush(stdout);
}

void end_replay(void) {
  fflush(stdout);
  if (outcome == &unshared) {
    fprintf(stderr, "propter: %s%s\n", outcome->is_shown ? "" : "no violation. ", outcome->text);
    raise(SIGTRAP);
  }
  _exit(0);
}
