/* Thread-specific data. A key is never used again once it is deleted, so a new one starts with null in every thread. */

enum { MOST_KEYS = 32, DESTRUCTOR_ITERATIONS = 4 };
enum { EINVAL = 22 };

static _Atomic unsigned key_count;
static void (*_Atomic destructors[MOST_KEYS])(void *);
static _Thread_local void *specific[MOST_KEYS];

int pthread_key_create(unsigned *key, void (*destructor)(void *)) {
    __propter_atomic_begin();
    unsigned number = key_count++;
    if (number >= MOST_KEYS)
        __propter_unmodelled("a program with more than 32 keys");
    destructors[number] = destructor;
    __propter_atomic_end();
    *key = number;
    return 0;
}

int pthread_key_delete(unsigned key) {
    if (key >= key_count)
        return EINVAL;
    destructors[key] = 0;
    return 0;
}

void *pthread_getspecific(unsigned key) { return key < MOST_KEYS ? specific[key] : 0; }

int pthread_setspecific(unsigned key, const void *value) {
    if (key >= key_count)
        return EINVAL;
    specific[key] = (void *)value;
    return 0;
}

/* A destructor may set a value again, and then there is another round. */
void __propter_hook_destroy_keys(void) {
    for (int round = 0, has_run = 1; has_run && round < DESTRUCTOR_ITERATIONS; round++) {
        has_run = 0;
        for (unsigned key = 0; key < key_count; key++) {
            void *value = specific[key];
            void (*destructor)(void *) = value ? destructors[key] : 0;
            if (destructor) {
                specific[key] = 0;
                destructor(value);
                has_run = 1;
            }
        }
    }
}
