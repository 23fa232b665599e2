/* Creating, ending and joining threads. A thread's handle is its number. Creation always succeeds. */

enum { IS_DETACHED = 2 };

void __propter_hook_unwind(void);
void *__propter_hook_thread_end(void *result);

int pthread_create(unsigned long *handle, const void *attributes, void *(*start)(void *), void *argument) {
  /* The store below is in an atomic section, and yet it can race. */
  if (__propter_checks_races())
    *handle = 0;
  /* As in glibc, the new thread finds its handle already stored. */
  __propter_atomic_begin();
  int thread = *handle = __propter_spawn(start, argument);
    __propter_atomic_end();
    if (__propter_checks_memory() && attributes && __propter_ghost(attributes, IS_DETACHED))
        __propter_detach(thread);
  return 0;
}

int pthread_join(unsigned long handle, void **result) {
  void *value = __propter_join(handle);
  if (result)
    *result = value;
  return 0;
}

void pthread_exit(void *result) {
    __propter_hook_unwind();
    __propter_hook_thread_end(result);
    __propter_end_thread(result);
}

unsigned long pthread_self(void) { return __propter_self(); }
int pthread_equal(unsigned long a, unsigned long b) { return a == b; }

/* A detached thread's result is dropped. Nothing else changes that a valid program can see. */
int pthread_detach(unsigned long handle) {
    if (__propter_checks_memory())
        __propter_detach(handle);
    return 0;
}

int pthread_attr_init(void *attributes) { return __propter_ghost(attributes, IS_DETACHED) = 0; }
int pthread_attr_destroy(void *attributes) { return 0; }

int pthread_attr_setdetachstate(void *attributes, int state) {
    __propter_ghost(attributes, IS_DETACHED) = state;
    return 0;
}

int pthread_attr_getdetachstate(const void *attributes, int *state) {
    *state = __propter_ghost(attributes, IS_DETACHED);
    return 0;
}

/* Any schedule counts, so these change nothing. */
int pthread_attr_setstacksize(void *attributes, __propter_size_t size) { return 0; }
int pthread_attr_setguardsize(void *attributes, __propter_size_t size) { return 0; }
int pthread_attr_setscope(void *attributes, int scope) { return 0; }
int pthread_attr_setinheritsched(void *attributes, int inherits) { return 0; }
int pthread_attr_setschedpolicy(void *attributes, int policy) { return 0; }
int pthread_attr_setschedparam(void *attributes, const void *parameters) { return 0; }
int pthread_attr_setaffinity_np(void *attributes, __propter_size_t size, const void *cores) { return 0; }
int pthread_setaffinity_np(unsigned long handle, __propter_size_t size, const void *cores) { return 0; }
int pthread_setschedparam(unsigned long handle, int policy, const void *parameters) { return 0; }
int pthread_setname_np(unsigned long handle, const char *name) { return 0; }
int pthread_setconcurrency(int level) { return 0; }

int pthread_attr_getstacksize(const void *attributes, __propter_size_t *size) {
    *size = __propter_any(16384, -1UL / 2);
    return 0;
}

int pthread_yield(void) { return 0; }
int sched_yield(void) { return 0; }
