// -p assert: any number of threads.
#include "library.h"

_Atomic int is_taken, inside;

void *visit(void *unused) {
  while (__atomic_exchange_n(&is_taken, 1 - FAULT, 5)) {}
  inside = 1;
  if (!inside) reach_error();
  inside = 0;
  is_taken = 0;
  return unused;
}

int main(void) {
  pthread_t thread;
  for (;;) pthread_create(&thread, 0, visit, 0);
}
