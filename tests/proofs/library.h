// In place of the system's headers, so that these programs are the same on every machine.
typedef unsigned long pthread_t;
typedef struct { long unused[5]; } pthread_mutex_t;
int pthread_create(pthread_t *, void *, void *(*)(void *), void *), pthread_join(pthread_t, void **);
int pthread_mutex_lock(pthread_mutex_t *), pthread_mutex_unlock(pthread_mutex_t *);
int __VERIFIER_nondet_int(void);
void reach_error(void), __VERIFIER_assume(int);

// -DFAULT=1 changes one number in each program, which makes its property fail.
#ifndef FAULT
#define FAULT 0
#endif
