// Output reads all of a string, and no more.
// expect: race=holds
// -DINSIDE: race=violated
#include <pthread.h>
#include <stdio.h>

char text[8] = "abc";

void *edit(void *unused) {
#ifdef INSIDE
  text[2] = 'x'; // INSIDE
#else
  text[6] = 'x';
#endif
  return NULL;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, NULL, edit, NULL);
  printf("%d: %s\n", 1, text); // INSIDE
}
