/* The attributes of threads and of what synchronises them. Any schedule counts, so most change nothing, but each setter
 * refuses what glibc refuses. */

enum { KIND = 1, IS_DETACHED = 1, STACK_LOW = 2, STACK_HIGH };
enum { EINVAL = 22, ENOTSUP = 95 };
enum { SMALLEST_STACK = 16384, SCOPE_SYSTEM = 0, SCOPE_PROCESS = 1, PRIORITY_PROTECT = 2 };

void __propter_set_attributes_ready(void *attributes, int are_ready);
int __propter_can_wait_on(int clock);

static int set_up(void *attributes) {
  if (__propter_checks_misuse())
    __propter_set_attributes_ready(attributes, 1);
  return __propter_ghost(attributes, KIND) = 0;
}

static int destroy(void *attributes) {
  if (__propter_checks_misuse())
    __propter_set_attributes_ready(attributes, 0);
  return 0;
}

static int at_most(unsigned value, unsigned last) { return value <= last ? 0 : EINVAL; }

static int set_kind(void *attributes, unsigned kind, unsigned last) {
  if (kind > last)
    return EINVAL;
  __propter_ghost(attributes, KIND) = kind;
  return 0;
}

static int get_kind(const void *attributes, int *kind) {
  *kind = __propter_ghost(attributes, KIND);
  return 0;
}

int pthread_mutexattr_init(void *attributes) { return set_up(attributes); }
int pthread_mutexattr_destroy(void *attributes) { return destroy(attributes); }
int pthread_mutexattr_settype(void *attributes, int kind) { return set_kind(attributes, kind, 3); }
int pthread_mutexattr_gettype(const void *attributes, int *kind) { return get_kind(attributes, kind); }
int pthread_mutexattr_setpshared(void *attributes, int is_shared) { return at_most(is_shared, 1); }

int pthread_mutexattr_setprotocol(void *attributes, int protocol) {
  if (protocol == PRIORITY_PROTECT)
    __propter_unmodelled("a mutex with a priority ceiling");
  return at_most(protocol, 1);
}

int pthread_condattr_init(void *attributes) { return set_up(attributes); }
int pthread_condattr_destroy(void *attributes) { return destroy(attributes); }
int pthread_condattr_setclock(void *attributes, int clock) { return __propter_can_wait_on(clock) ? 0 : EINVAL; }
int pthread_condattr_setpshared(void *attributes, int is_shared) { return at_most(is_shared, 1); }

int pthread_rwlockattr_init(void *attributes) { return set_up(attributes); }
int pthread_rwlockattr_destroy(void *attributes) { return destroy(attributes); }
int pthread_rwlockattr_setpshared(void *attributes, int is_shared) { return at_most(is_shared, 1); }
int pthread_rwlockattr_setkind_np(void *attributes, int kind) { return set_kind(attributes, kind, 2); }
int pthread_rwlockattr_getkind_np(const void *attributes, int *kind) { return get_kind(attributes, kind); }

int pthread_barrierattr_init(void *attributes) { return set_up(attributes); }
int pthread_barrierattr_destroy(void *attributes) { return destroy(attributes); }
int pthread_barrierattr_setpshared(void *attributes, int is_shared) { return at_most(is_shared, 1); }

int pthread_attr_init(void *attributes) {
  __propter_ghost(attributes, STACK_LOW) = __propter_ghost(attributes, STACK_HIGH) = 0;
  return set_up(attributes);
}

int pthread_attr_destroy(void *attributes) { return destroy(attributes); }
int pthread_attr_setdetachstate(void *attributes, int state) { return set_kind(attributes, state, 1); }
int pthread_attr_getdetachstate(const void *attributes, int *state) { return get_kind(attributes, state); }

static void keep_stack_size(const void *attributes, unsigned long long size) {
  __propter_ghost(attributes, STACK_LOW) = size;
  __propter_ghost(attributes, STACK_HIGH) = size >> 32;
}

int pthread_attr_setstacksize(void *attributes, __propter_size_t size) {
  if (size < SMALLEST_STACK)
    return EINVAL;
  keep_stack_size(attributes, size);
  return 0;
}

/* The default comes from the process's limits. */
int pthread_attr_getstacksize(const void *attributes, __propter_size_t *size) {
  unsigned long long high = (unsigned)__propter_ghost(attributes, STACK_HIGH);
  __propter_size_t kept = high * 4294967296 + (unsigned)__propter_ghost(attributes, STACK_LOW);
  if (!kept)
    keep_stack_size(attributes, kept = __propter_any(SMALLEST_STACK, -1UL / 2));
  *size = kept;
  return 0;
}

int pthread_attr_setscope(void *attributes, int scope) {
  return scope == SCOPE_SYSTEM ? 0 : scope == SCOPE_PROCESS ? ENOTSUP : EINVAL;
}

int pthread_attr_setguardsize(void *attributes, __propter_size_t size) { return 0; }
int pthread_attr_setinheritsched(void *attributes, int inherits) { return at_most(inherits, 1); }
int pthread_attr_setaffinity_np(void *attributes, __propter_size_t size, const void *cores) { return 0; }

enum { POLICY = 4 };

int pthread_attr_setschedpolicy(void *attributes, int policy) {
  if (at_most(policy, 2))
    return EINVAL;
  __propter_ghost(attributes, POLICY) = policy;
  return 0;
}

int pthread_attr_getschedpolicy(const void *attributes, int *policy) { return *policy = __propter_ghost(attributes, POLICY), 0; }

/* The priority is the first member. Only the real-time policies have any but 0. */
int pthread_attr_setschedparam(void *attributes, const int *priority) {
  return __propter_ghost(attributes, POLICY) ? at_most(*priority - 1u, 98) : at_most(*priority, 0);
}
