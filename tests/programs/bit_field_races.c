// Adjacent bit-fields are one memory location, however long the run is. A field without width ends it.
// expect: race=holds
// -DSHORT: race=violated
// -DLONG: race=violated
// -DREADS: race=violated
#include <pthread.h>

static struct {
  unsigned sent : 1;
#if defined LONG
  unsigned long long first : 63, second : 64;
#elif defined READS
  unsigned spare : 20;
#elif !defined SHORT
  unsigned : 0;
#endif
  unsigned acknowledged : 1;
} state;

static void *send_one(void *argument) {
  state.sent = 1; // SHORT LONG READS
  return argument;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, send_one, NULL);
#ifdef READS
  int seen = state.acknowledged; // READS
#else
  state.acknowledged = 1; // SHORT LONG
#endif
  pthread_join(thread, NULL);
}
