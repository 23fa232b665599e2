/* The system's pthread.h, with clean-up handlers that need no setjmp. */
#include_next <pthread.h>

#ifndef __PROPTER_PTHREAD_H
#define __PROPTER_PTHREAD_H

void __propter_push_handler(void *(*room)[3], void (*routine)(void *), void *argument);
void __propter_pop_handler(int runs);

#undef pthread_cleanup_push
#undef pthread_cleanup_pop
#define pthread_cleanup_push(routine, argument) do { void *__handler[3]; __propter_push_handler(&__handler, routine, argument); {
#define pthread_cleanup_pop(runs) ; } __propter_pop_handler(runs); } while (0)

#endif
