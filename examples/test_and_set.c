// A spin lock, with the labels that the files in properties/ speak of.
#include <pthread.h>
#include <stdatomic.h>

atomic_flag is_taken = ATOMIC_FLAG_INIT;

void *visit(void *unused) {
  for (;;) {
  trying:
    while (atomic_flag_test_and_set(&is_taken)) {
    }
  critical:;
    atomic_flag_clear(&is_taken);
  }
}

int main(void) {
  pthread_t second;
  pthread_create(&second, NULL, visit, NULL);
  visit(NULL);
}
