/* Creating, ending and joining threads. A thread's handle is its number. Creation always succeeds. */

int pthread_create(unsigned long *handle, const void *attributes, void *(*start)(void *), void *argument) {
  /* The store below is in an atomic section, and yet it can race. */
  if (__propter_checks_races())
    *handle = 0;
  /* As in glibc, the new thread finds its handle already stored. */
  __propter_atomic_begin();
  *handle = __propter_spawn(start, argument);
  __propter_atomic_end();
  return 0;
}

int pthread_join(unsigned long handle, void **result) {
  void *value = __propter_join(handle);
  if (result)
    *result = value;
  return 0;
}

void pthread_exit(void *result) { __propter_end_thread(result); }
unsigned long pthread_self(void) { return __propter_self(); }
int pthread_equal(unsigned long a, unsigned long b) { return a == b; }

/* Detaching frees resources, and changes nothing that a valid program can see. */
int pthread_detach(unsigned long handle) { return 0; }
int pthread_attr_init(void *attributes) { return 0; }
int pthread_attr_destroy(void *attributes) { return 0; }
int pthread_attr_setdetachstate(void *attributes, int state) { return 0; }
int pthread_attr_setstacksize(void *attributes, __propter_size_t size) { return 0; }
int pthread_attr_setscope(void *attributes, int scope) { return 0; }
int pthread_yield(void) { return 0; }
int sched_yield(void) { return 0; }
