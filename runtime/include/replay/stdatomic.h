/* The compiler's stdatomic.h, but with an atomic_init that is the plain write which C allows it to be. */
#include_next <stdatomic.h>

#undef atomic_init
#define atomic_init(object, value) ((void)(*(__typeof__((void)0, *(object)) *)(object) = (value)))
