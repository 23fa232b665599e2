/* threads.h, in terms of pthreads, with glibc's numbers. */

enum { SUCCESS, BUSY, ERROR, NO_MEMORY, TIMED_OUT };
enum { EBUSY = 16, ETIMEDOUT = 110 };
enum { MUTEX_KIND = 1, RECURSIVE = 1 };

int pthread_create(unsigned long *handle, const void *attributes, void *start, void *argument);
int pthread_detach(unsigned long handle), pthread_mutex_init(void *mutex, const void *attributes);
void pthread_exit(void *result), *__propter_result_of(unsigned long handle);
int pthread_mutex_destroy(void *mutex), __propter_is_time(const void *time);
int pthread_cond_init(void *condition, const void *attributes), pthread_cond_destroy(void *condition);
int pthread_mutex_lock(void *mutex), pthread_mutex_trylock(void *mutex), pthread_mutex_unlock(void *mutex);
int pthread_mutex_timedlock(void *mutex, const void *deadline);
int pthread_cond_signal(void *condition), pthread_cond_broadcast(void *condition);
int pthread_cond_wait(void *condition, void *mutex);
int pthread_cond_timedwait(void *condition, void *mutex, const void *deadline);
int pthread_once(void *control, void (*routine)(void));
int pthread_key_create(unsigned *key, void (*destructor)(void *)), pthread_key_delete(unsigned key);
int pthread_setspecific(unsigned key, const void *value);
void *pthread_getspecific(unsigned key);
int __propter_wakes_early(const long *duration, void *remaining);
void __propter_note_interruption(void);

static int status(int error) { return !error ? SUCCESS : error == EBUSY ? BUSY : error == ETIMEDOUT ? TIMED_OUT : ERROR; }

int thrd_create(unsigned long *handle, void *start, void *argument) { return pthread_create(handle, 0, start, argument); }

int thrd_join(unsigned long handle, int *result) {
    void *value = __propter_result_of(handle);
    if (result)
        *result = (long)value;
    return SUCCESS;
}

void thrd_exit(int result) { pthread_exit((void *)(long)result); }
int thrd_detach(unsigned long handle) { return pthread_detach(handle); }
unsigned long thrd_current(void) { return __propter_handle(__propter_self()); }
int thrd_equal(unsigned long a, unsigned long b) { return a == b; }
void thrd_yield(void) {}

int thrd_sleep(const long *duration, void *remaining) {
    if (__propter_interrupts_waits() && __propter_wakes_early(duration, remaining))
        return __propter_note_interruption(), -1;
    return duration[0] >= 0 && __propter_is_time(duration) ? 0 : -2;
}

int mtx_init(void *mutex, int kind) {
    pthread_mutex_init(mutex, 0);
    __propter_ghost(mutex, MUTEX_KIND) = kind & RECURSIVE;
    return SUCCESS;
}

int mtx_lock(void *mutex) { return status(pthread_mutex_lock(mutex)); }
int mtx_trylock(void *mutex) { return status(pthread_mutex_trylock(mutex)); }
int mtx_timedlock(void *mutex, const void *deadline) { return status(pthread_mutex_timedlock(mutex, deadline)); }
int mtx_unlock(void *mutex) { return status(pthread_mutex_unlock(mutex)); }
void mtx_destroy(void *mutex) { pthread_mutex_destroy(mutex); }

int cnd_init(void *condition) { return pthread_cond_init(condition, 0); }
int cnd_signal(void *condition) { return pthread_cond_signal(condition); }
int cnd_broadcast(void *condition) { return pthread_cond_broadcast(condition); }
int cnd_wait(void *condition, void *mutex) { return status(pthread_cond_wait(condition, mutex)); }
void cnd_destroy(void *condition) { pthread_cond_destroy(condition); }

int cnd_timedwait(void *condition, void *mutex, const void *deadline) {
    return status(pthread_cond_timedwait(condition, mutex, deadline));
}

void call_once(void *flag, void (*routine)(void)) { pthread_once(flag, routine); }

int tss_create(unsigned *key, void (*destructor)(void *)) { return pthread_key_create(key, destructor); }
void *tss_get(unsigned key) { return pthread_getspecific(key); }
int tss_set(unsigned key, void *value) { return status(pthread_setspecific(key, value)); }
void tss_delete(unsigned key) { pthread_key_delete(key); }
