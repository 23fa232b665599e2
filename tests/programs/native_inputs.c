// What a native replay must supply or find: inputs, unset memory, and variables of every storage.
// expect: assert=holds race=holds
// -DSCANNED: assert=violated
// -DSCAN_RACE: race=violated
// -DLINE: assert=violated
// -DCLOCK: assert=violated
// -DENVIRONMENT: assert=violated
// -DUNSET_LOCAL: assert=violated
// -DUNSET_BLOCK: assert=violated
// -DUNDEFINED: assert=violated
// -DOWN_COPY: race=violated
// -DVARIABLE_LENGTH: race=violated
// -DSAME_NAME: race=violated
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

extern int setting;
int measure(void);

static int count;
static _Thread_local int own;

static void *bump(void *place) {
  ++*(int *)place; // SCAN_RACE OWN_COPY VARIABLE_LENGTH SAME_NAME
  return NULL;
}

static int *counter(void) {
  static int count;
  return &count;
}

int main(void) {
  int length = 2, slots[length], *shared = &count;
  slots[1] = 0;
#if defined OWN_COPY
  shared = &own;
#elif defined VARIABLE_LENGTH
  shared = &slots[1];
#elif defined SAME_NAME
  shared = counter();
#endif
  pthread_t thread;
  pthread_create(&thread, NULL, bump, shared);
#if defined OWN_COPY || defined VARIABLE_LENGTH || defined SAME_NAME
  *shared = 5; // OWN_COPY VARIABLE_LENGTH SAME_NAME
#elif defined SCAN_RACE
  scanf("%d", shared); // SCAN_RACE
#endif
  pthread_join(thread, NULL);
  assert(*shared > 0);

#if defined SCANNED
  int number;
  char word[4];
  assert(scanf("%d %3s", &number, word) != 2 || number != 77 || word[0] != 'k'); // SCANNED
#elif defined LINE
  char line[3];
  assert(!fgets(line, sizeof line, stdin) || line[0] != 'q'); // LINE
#elif defined CLOCK
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  assert(now.tv_nsec != 123 || rand() != 456); // CLOCK
#elif defined ENVIRONMENT
  const char *level = getenv("LEVEL");
  assert(!level || atoi(level) != 31); // ENVIRONMENT
#elif defined UNSET_LOCAL
  int unset, pair[2];
  assert(unset != 41 || pair[1] != 42); // UNSET_LOCAL
#elif defined UNSET_BLOCK
  int *block = malloc(2 * sizeof *block);
  assert(block[1] != 43); // UNSET_BLOCK
#elif defined UNDEFINED
  assert(setting != 44 || measure() != 45); // UNDEFINED
#endif
}
