/* Attributes are the system's own. Only their start and end are noted, for `misuse`. */

#include "events.h"
#include "locks.h"
#include "misuse.h"

#define BEGINS(call) (before_optional_call(HOOKED), set_attributes_ready(attributes, 1), call(attributes))
#define ENDS(call) (before_optional_call(HOOKED), set_attributes_ready(attributes, 0), call(attributes))

int HOOK(pthread_attr_init)(void *attributes) { return BEGINS(pthread_attr_init); }
int HOOK(pthread_attr_destroy)(void *attributes) { return ENDS(pthread_attr_destroy); }
int HOOK(pthread_mutexattr_init)(void *attributes) { return BEGINS(pthread_mutexattr_init); }
int HOOK(pthread_mutexattr_destroy)(void *attributes) { return ENDS(pthread_mutexattr_destroy); }
int HOOK(pthread_condattr_init)(void *attributes) { return BEGINS(pthread_condattr_init); }
int HOOK(pthread_condattr_destroy)(void *attributes) { return ENDS(pthread_condattr_destroy); }
int HOOK(pthread_rwlockattr_init)(void *attributes) { return BEGINS(pthread_rwlockattr_init); }
int HOOK(pthread_rwlockattr_destroy)(void *attributes) { return ENDS(pthread_rwlockattr_destroy); }
int HOOK(pthread_barrierattr_init)(void *attributes) { return BEGINS(pthread_barrierattr_init); }
int HOOK(pthread_barrierattr_destroy)(void *attributes) { return ENDS(pthread_barrierattr_destroy); }
