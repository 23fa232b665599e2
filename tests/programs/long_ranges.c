// `memset` and `memcpy` of many bytes take one step, unless another thread could see them half done.
// expect: assert=holds race=holds
// -DONE_SHORT: assert=violated --engine=explore
// -DCOPIED: assert=holds memory=holds --engine=explore
// -DTOO_LONG: memory=violated --engine=explore
// -DSEEN_HALF_DONE: memory=violated --engine=explore
// -DRACES_AFTERWARDS: race=violated
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#define LARGE (1 << 20)

static unsigned char table[LARGE], page[300];
static int hits;

struct record {
  int *owner;
  char text[5000];
  short last;
};

static void copy_records(void) {
  struct record first = {&hits, "abc", -2}, *second = malloc(sizeof first + 1);
  memcpy(second, &first, sizeof first);
  first = *second;
  memset(second->text + 1, 'x', 1000);
  assert(first.owner == &hits && second->owner == &hits && first.last == -2 && first.text[2] == 'c');
  assert(second->text[0] == 'a' && second->text[1000] == 'x' && second->text[1001] == 0);
  unsigned *words = malloc(LARGE);
  memcpy(words, table, LARGE);
  words[3] = 0;
  assert(words[2] == 0x07070707 && words[3] == 0 && table[12] == 7);
  free(words);
  free(second);
}

static void *work(void *unused) {
  int scratch[LARGE / 8];
  memset(scratch, 0, sizeof scratch);
  assert(scratch[99] == 0);
#ifdef SEEN_HALF_DONE
  memset(page, 1, sizeof page);
#endif
#ifdef RACES_AFTERWARDS
  hits++; // RACES_AFTERWARDS
#endif
  return unused;
}

int main(void) {
#if defined ONE_SHORT
  memset(page, 7, sizeof page - 1);
  assert(page[sizeof page - 1] == 7); // ONE_SHORT
#elif defined TOO_LONG
  memset(page + 1, 7, sizeof page); // TOO_LONG
#endif
  memset(table, 7, sizeof table);
#ifdef COPIED
  copy_records();
#endif
  pthread_t worker;
  pthread_create(&worker, 0, work, 0);
  hits = table[LARGE - 1]; // RACES_AFTERWARDS
#ifdef SEEN_HALF_DONE
  int *only_if_whole = !page[0] || page[sizeof page - 1] ? &hits : 0;
  *only_if_whole = 7; // SEEN_HALF_DONE
#endif
  pthread_join(worker, 0);
  assert(hits == 7);
  return 0;
}
