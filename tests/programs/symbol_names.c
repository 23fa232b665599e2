// Assembler names, aliases and weak symbols stand for what the linker makes of them.
// expect: assert=holds race=holds
// -DREACHED: assert=violated
// -DRENAMED: race=violated
#define _FILE_OFFSET_BITS 64
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

int counter, apart;
extern int old_counter __asm__("counter");
extern int same_counter __attribute__((alias("counter")));
#pragma redefine_extname newer_counter counter
extern int newer_counter;

int twice(int number) __asm__("twice_v2");
int twice(int number) { return 2 * number; }
int twice_v2(int);
int fallback(void) { return 7; }
int handler(void) __attribute__((weak, alias("fallback")));
int other_handler(void);
#pragma weak other_handler = fallback

extern void hook(void) __attribute__((weak));
extern int setting;
#pragma weak setting
static void reference(void) __attribute__((weakref("missing")));
extern int getpagesize(void) __attribute__((weak));
#pragma weak abs

static void *work(void *argument) {
#ifdef RENAMED
  old_counter = 1; // RENAMED
#endif
  apart = 1;
  return argument;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, work, NULL);
  counter = 2; // RENAMED
  pthread_join(thread, NULL);
  old_counter++, same_counter++, newer_counter++;
  assert(counter == 5 && twice_v2(4) == 8 && handler() == 7 && other_handler == fallback);
  assert(!hook && !&setting && !reference && getpagesize && abs);
#ifdef REACHED
  assert(counter == 0); // REACHED
#endif
}
