// Locks and counters in x86 assembly.
// expect: assert=holds race=holds
// -DWRONG_SUM: assert=violated
// -DNEVER_TAKEN: race=violated
// -DCLOCK: assert=unknown
// -DJUMP: assert=unknown
#include <assert.h>
#include <pthread.h>

int held, count;
unsigned tickets;
void *owner;

static unsigned fetch_add(unsigned *place, unsigned value) {
  __asm__ volatile("lock; xaddl %0, %1" : "=r"(value), "+m"(*place) : "0"(value) : "memory");
  return value;
}

static char replace(void **place, void *old, void *new) {
  char is_done;
  __asm__ volatile("lock cmpxchg %[new], %[place]\n\tsete %[done]"
                   : [place] "+m"(*place), [done] "=q"(is_done), "+a"(old)
                   : [new] "r"(new)
                   : "memory", "cc");
  return is_done;
}

static void lock(void) {
  for (int old = 1; old;) {
#ifdef NEVER_TAKEN
    old = 0;
#endif
    __asm__ volatile("pause; xchgl %0, (%1)" : "+r"(old) : "r"(&held) : "memory");
  }
}

static void *work(void *name) {
  fetch_add(&tickets, 2);
  __asm__ volatile("lock decl %0" : "+m"(tickets));
  lock();
  count++; // NEVER_TAKEN
  __asm__ volatile("mfence; movl $0, %0" : "=m"(held) : : "memory");
  return replace(&owner, NULL, name) ? name : NULL;
}

int main(void) {
  pthread_t thread;
  void *other;
  unsigned low, high;
  __asm__ volatile("rdtsc" : "=a"(low), "=d"(high));
  __asm__ volatile("" : "+r"(low) : "X"(1.5), "X"(high) : "memory");
#if defined WRONG_SUM
  assert(fetch_add(&tickets, 2) == 2); // WRONG_SUM
#elif defined CLOCK
  __asm__ volatile("rdtsc" : "=a"(low), "=d"(high)); // CLOCK
  assert(low != 5);
#elif defined JUMP
  __asm__ volatile("jmp 1f; 1:"); // JUMP
#endif
  pthread_create(&thread, NULL, work, &held);
  void *own = work(&count);
  pthread_join(thread, &other);
  assert(count == 2 && !own != !other && owner == (own ? own : other));
  assert(tickets == 2);
}
