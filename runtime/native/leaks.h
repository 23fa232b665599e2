/* Finds a heap block that the program can no longer reach. */
#ifndef LEAKS_H
#define LEAKS_H

/* The registers that a call keeps. The program's values are in them, or else in memory. */
struct kept_registers {
  void *values[5];
};

/* A hook starts with this, while the registers are still the program's. */
#ifdef __x86_64__
#define READ_KEPT(kept) \
  __asm__("mov %%rbx, %0; mov %%r12, %1; mov %%r13, %2; mov %%r14, %3; mov %%r15, %4" \
          : "=m"(kept.values[0]), "=m"(kept.values[1]), "=m"(kept.values[2]), "=m"(kept.values[3]), "=m"(kept.values[4]))
#else
#define READ_KEPT(kept) \
  __asm__("mov %%ebx, %0; mov %%esi, %1; mov %%edi, %2" : "=m"(kept.values[0]), "=m"(kept.values[1]), "=m"(kept.values[2]))
#endif

/* `frame` and `code` are those of the function that is entered. */
void note_entry(void *frame, const void *code);
/* `top` is where the program's part of the stack ends now. */
void note_position(void *top, const struct kept_registers *kept);
void note_return(void *frame);

#endif
