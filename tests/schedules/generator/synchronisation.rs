//! The pthread, C11 thread and semaphore functions, and atomics. Most uses are proper, and some are misuses.

use super::{EMPTY, Theme};

pub const THEMES: &[Theme] =
    &[MUTEX_KINDS, CYCLES, CONDITIONS, READ_WRITE, SPIN, BARRIERS, SEMAPHORES, ONCE, KEYS, THREADS, C11, ATOMICS];

const MUTEX_KINDS: Theme = Theme {
    name: "kinds of mutex",
    library: "int pthread_mutexattr_init(void *), pthread_mutexattr_settype(void *, int), pthread_mutex_init(void *, void *);\n\
        int pthread_mutex_destroy(void *), pthread_mutex_timedlock(void *, moment *);\n\
        typedef union { char __size[4]; int __align; } pthread_mutexattr_t;\n",
    variables: "pthread_mutexattr_t kind;\n",
    setup: "pthread_mutexattr_init(&kind);\npthread_mutexattr_settype(&kind, `0@1@1@2@2`);\npthread_mutex_init(&m[0], &kind);\n",
    statements: &[
        "pthread_mutex_lock(m);\nif (!pthread_mutex_`lock@trylock`(m)) {\nPLACE = SMALL;\npthread_mutex_unlock(m);\n}\n\
         BLOCKpthread_mutex_unlock(m);\n",
        "if (!pthread_mutex_timedlock(MUTEX, &deadline)) {\nBLOCKpthread_mutex_unlock(MUTEX);\n} else `v = 2@reach_error()`;\n",
        "if (!pthread_mutex_`trylock(m@timedlock(m, &deadline`)) {\nx = (x + 1) % 3;\npthread_mutex_unlock(m);\n}\n",
        "pthread_mutex_lock(m);\nx = (x + 1) % 3;\npthread_mutex_unlock(m);\n",
        "`v = !pthread_mutex_unlock(m)@v = !pthread_mutex_lock(m)@pthread_mutex_init(&m[1], 0)@pthread_mutex_destroy(&m[1])`;\n",
    ],
    teardown: "pthread_mutex_destroy(m);\n",
    ..EMPTY
};

/// Some threads may wait for each other while another goes on.
const CYCLES: Theme = Theme {
    name: "cycles",
    helpers: "void *locker(void *unused) {\npthread_mutex_lock(&m[`0@1`]);\npthread_mutex_lock(&m[`0@1@1`]);\n\
        pthread_mutex_unlock(&m[1]);\npthread_mutex_unlock(&m[0]);\nreturn 0;\n}\n",
    statements: &[
        "pthread_mutex_lock(&m[0]);\npthread_mutex_lock(&m[1]);\npthread_mutex_unlock(&m[1]);\npthread_mutex_unlock(&m[0]);\n",
        "pthread_mutex_lock(&m[1]);\npthread_mutex_lock(&m[0]);\npthread_mutex_unlock(&m[0]);\npthread_mutex_unlock(&m[1]);\n",
        "`while (1) v = x@x = 1@y = 0`;\n",
    ],
    creations: &[
        "{\npthread_t t;\npthread_create(&t, 0, locker, 0);\npthread_mutex_lock(MUTEX);\npthread_join(t, 0);\n\
        pthread_mutex_unlock(MUTEX);\n}\n",
    ],
    ..EMPTY
};

const CONDITIONS: Theme = Theme {
    name: "conditions",
    library: "int pthread_cond_wait(void *, void *), pthread_cond_timedwait(void *, void *, moment *);\n\
        int pthread_cond_signal(void *), pthread_cond_broadcast(void *), pthread_cond_destroy(void *);\n\
        typedef union { char __size[48]; long __align; } pthread_cond_t;\n",
    variables: "pthread_cond_t changed;\nint ready;\n",
    statements: &[
        "pthread_mutex_lock(m);\n`while@while@if` (!ready) pthread_cond_wait(&changed, m);\n\
         `if (!ready) reach_error()@ready = 0@x = 1`;\npthread_mutex_unlock(m);\n",
        "pthread_mutex_lock(m);\nwhile (!ready && !pthread_cond_timedwait(&changed, m, &deadline)) {}\n\
         `v = ready@if (!ready) reach_error()`;\npthread_mutex_unlock(m);\n",
        "pthread_mutex_lock(MUTEX);\nv = !pthread_cond_timedwait(&changed, MUTEX, &deadline);\npthread_mutex_unlock(MUTEX);\n",
        "pthread_mutex_lock(m);\nready = 1;\npthread_cond_`signal@broadcast`(&changed);\npthread_mutex_unlock(m);\n",
        "pthread_mutex_lock(m);\nready = 1;\npthread_mutex_unlock(m);\npthread_cond_`signal@broadcast`(&changed);\n",
        "`ready = 1@pthread_cond_signal(&changed)@pthread_cond_signal(&changed)@pthread_cond_wait(&changed, m)`;\n",
    ],
    teardown: "pthread_cond_destroy(&changed);\n",
    ..EMPTY
};

const READ_WRITE: Theme = Theme {
    name: "read-write locks",
    library: "int pthread_rwlock_rdlock(void *), pthread_rwlock_wrlock(void *), pthread_rwlock_unlock(void *);\n\
        int pthread_rwlock_tryrdlock(void *), pthread_rwlock_trywrlock(void *), pthread_rwlock_destroy(void *);\n\
        int pthread_rwlock_timedrdlock(void *, moment *), pthread_rwlock_timedwrlock(void *, moment *);\n\
        typedef union { char __size[56]; long __align; } pthread_rwlock_t;\n",
    variables: "pthread_rwlock_t table;\n",
    statements: &[
        "if (!pthread_rwlock_`rd@wr`lock(&table)) {\nBLOCKpthread_rwlock_unlock(&table);\n}\n",
        "if (!pthread_rwlock_`@try``rd@wr`lock(&table)) {\nx = (x + 1) % 3;\npthread_rwlock_unlock(&table);\n}\n",
        "if (!pthread_rwlock_timed`rd@wr`lock(&table, &deadline)) {\nv = x;\npthread_rwlock_unlock(&table);\n} else v = 2;\n",
        "pthread_rwlock_rdlock(&table);\nif (x != x) reach_error();\n`pthread_rwlock_unlock(&table);\n@pthread_rwlock_unlock(&table);\n@`",
    ],
    teardown: "pthread_rwlock_`destroy@destroy@unlock`(&table);\n",
    ..EMPTY
};

const SPIN: Theme = Theme {
    name: "spin locks",
    library: "typedef volatile int pthread_spinlock_t; int pthread_spin_init(volatile int *, int), pthread_spin_lock(volatile int *);\n\
        int pthread_spin_trylock(volatile int *), pthread_spin_unlock(volatile int *), pthread_spin_destroy(volatile int *);\n",
    variables: "pthread_spinlock_t spin;\n",
    setup: "pthread_spin_init(&spin, 0);\n",
    statements: &[
        "pthread_spin_lock(&spin);\nBLOCKpthread_spin_unlock(&spin);\n",
        "if (!pthread_spin_`lock@trylock`(&spin)) {\nx = (x + 1) % 3;\npthread_spin_unlock(&spin);\n}\n",
        "while (pthread_spin_trylock(&spin)) {}\nPLACE = SMALL;\n`pthread_spin_unlock(&spin);\n@pthread_spin_unlock(&spin);\n@`",
    ],
    teardown: "pthread_spin_`destroy@destroy@unlock`(&spin);\n",
    ..EMPTY
};

/// A barrier counts its rounds, so one in an endless loop would have no end of states.
const BARRIERS: Theme = Theme {
    name: "barriers",
    library: "int pthread_barrier_init(void *, void *, unsigned), pthread_barrier_wait(void *), pthread_barrier_destroy(void *);\n\
        typedef union { char __size[32]; long __align; } pthread_barrier_t;\n",
    variables: "pthread_barrier_t barrier;\n",
    setup: "pthread_barrier_init(&barrier, 0, `1@2@2@2@3`);\n",
    statements: &["PLACE = SMALL;\n"],
    creations: &[
        "pthread_barrier_wait(&barrier);\n",
        "if (pthread_barrier_wait(&barrier)) `x = (x + 1) % 3@v = 2@pthread_barrier_destroy(&barrier)`;\n",
    ],
    teardown: "pthread_barrier_destroy(&barrier);\n",
    ..EMPTY
};

const SEMAPHORES: Theme = Theme {
    name: "semaphores",
    library: "int sem_init(void *, int, unsigned), sem_wait(void *), sem_trywait(void *), sem_timedwait(void *, moment *);\n\
        int sem_post(void *), sem_getvalue(void *, int *), sem_destroy(void *), *__errno_location(void);\n\
        typedef union { char __size[32]; long __align; } sem_t;\n",
    variables: "sem_t tokens;\n",
    setup: "sem_init(&tokens, 0, `0@1@1@2`);\n",
    statements: &[
        "sem_wait(&tokens);\nBLOCKsem_post(&tokens);\n",
        "if (!sem_`wait(&tokens@trywait(&tokens@timedwait(&tokens, &deadline`)) {\nx = (x + 1) % 3;\nsem_post(&tokens);\n}\n",
        "if (sem_`trywait(&tokens@timedwait(&tokens, &deadline`) && *__errno_location() == 11) `v = 2@reach_error()`;\n",
        "`sem_wait(&tokens)@sem_wait(&tokens)@sem_getvalue(&tokens, &a[0])`;\n",
    ],
    creations: &["sem_post(&tokens);\n", "PLACE = SMALL;\nsem_post(&tokens);\n"],
    teardown: "sem_destroy(&tokens);\n",
    ..EMPTY
};

const ONCE: Theme = Theme {
    name: "once",
    library: "typedef int pthread_once_t; int pthread_once(int *, void (*)(void)); void pthread_exit(void *);\n",
    variables: "pthread_once_t once;\nint made;\n",
    helpers: "void initialise(void) {\nint v = 0;\n`BLOCK@@@if (TEST) pthread_exit(0);\n`made++;\n}\n",
    statements: &[
        "pthread_once(&once, initialise);\n`if (made != 1) reach_error();\n@`",
        "`v = made@PLACE = SMALL`;\n",
    ],
    ..EMPTY
};

const KEYS: Theme = Theme {
    name: "keys",
    library: "typedef unsigned pthread_key_t; int pthread_key_create(unsigned *, void (*)(void *)), pthread_key_delete(unsigned);\n\
        int pthread_setspecific(unsigned, void *); void *pthread_getspecific(unsigned);\n",
    variables: "pthread_key_t key;\n",
    helpers: "void forget(void *value) {\nint v = 0;\n`*(int *)value = 2;\n@BLOCK`}\n",
    setup: "pthread_key_create(&key, `forget@forget@0`);\n",
    statements: &[
        "pthread_setspecific(key, TARGET);\n",
        "if (pthread_getspecific(key)) `*(int *)pthread_getspecific(key) = SMALL@p = pthread_getspecific(key)@reach_error()`;\n",
    ],
    teardown: "pthread_key_delete(key);\n",
    ..EMPTY
};

const THREADS: Theme = Theme {
    name: "threads",
    library: "int pthread_detach(pthread_t), pthread_equal(pthread_t, pthread_t), pthread_attr_init(void *);\n\
        int pthread_attr_setdetachstate(void *, int); pthread_t pthread_self(void); void pthread_exit(void *), exit(int);\n\
        typedef union { char __size[56]; long __align; } pthread_attr_t;\n",
    variables: "pthread_t leader;\npthread_attr_t detached;\n",
    helpers: "void *leaf(void *given) {\nint v = 0;\nPLACE = SMALL;\n`return given@pthread_exit(given)`;\n}\n",
    setup: "leader = pthread_self();\n`@pthread_attr_init(&detached);\npthread_attr_setdetachstate(&detached, 1);\n`",
    statements: &[
        "if (TEST) `pthread_exit(0)@pthread_exit(0)@exit(0)`;\n",
        "if (`!@`pthread_equal(pthread_self(), leader)) `PLACE = SMALL@pthread_detach(pthread_self())`;\n",
        "if (pthread_self() != leader) `pthread_join(leader, 0)@v = 2`;\n",
    ],
    creations: &[
        "{\npthread_t t;\npthread_create(&t, 0, leaf, 0);\npthread_`detach(t@detach(t@join(t, 0`);\n`pthread_join(t, 0);\n@@@`}\n",
        "{\npthread_t t;\nvoid *result = 0;\npthread_create(&t, 0, leaf, TARGET);\npthread_join(t, &result);\n*(int *)result = SMALL;\n}\n",
        "{\npthread_t t;\npthread_create(&t, &detached, leaf, 0);\n`pthread_join(t, 0);\n@@@`}\n",
    ],
    ..EMPTY
};

const C11: Theme = Theme {
    name: "C11 threads",
    library: "typedef unsigned long thrd_t; int thrd_create(thrd_t *, int (*)(void *), void *), thrd_join(thrd_t, int *);\n\
        int thrd_detach(thrd_t), mtx_init(void *, int), mtx_lock(void *), mtx_trylock(void *), mtx_unlock(void *);\n\
        int mtx_timedlock(void *, moment *), cnd_init(void *), cnd_wait(void *, void *), cnd_signal(void *);\n\
        int cnd_broadcast(void *), cnd_timedwait(void *, void *, moment *);\n\
        void mtx_destroy(void *), cnd_destroy(void *), call_once(void *, void (*)(void)), thrd_exit(int);\n\
        typedef union { char __size[40]; long __align; } mtx_t; typedef union { char __size[48]; long __align; } cnd_t;\n\
        typedef struct { int __data; } once_flag;\n",
    variables: "mtx_t gate;\ncnd_t opened;\nonce_flag called;\nint is_open;\n",
    helpers: "void bump(void) {\ny = (y + 1) % 3;\n}\n\
        int opener(void *unused) {\nmtx_lock(&gate);\nis_open = 1;\n`cnd_signal(&opened);\n@`mtx_unlock(&gate);\n`return 2@thrd_exit(1)`;\n}\n",
    setup: "mtx_init(&gate, `2@3`);\ncnd_init(&opened);\n",
    statements: &[
        "if (!mtx_`lock(&gate@trylock(&gate@timedlock(&gate, &deadline`)) {\nBLOCKmtx_unlock(&gate);\n}\n",
        "mtx_lock(&gate);\n`while (!is_open) cnd_wait(&opened, &gate)@v = !cnd_timedwait(&opened, &gate, &deadline)`;\nmtx_unlock(&gate);\n",
        "mtx_lock(&gate);\nis_open = 1;\ncnd_`signal@broadcast`(&opened);\nmtx_unlock(&gate);\n",
        "call_once(&called, bump);\n",
    ],
    creations: &["{\nthrd_t t;\nthrd_create(&t, opener, 0);\nthrd_`join(t, &a[0]@join(t, 0@detach(t`);\n}\n"],
    teardown: "`mtx_destroy(&gate)@cnd_destroy(&opened)`;\n",
};

const ATOMICS: Theme = Theme {
    name: "atomics",
    variables: "_Atomic int flag;\n_Bool taken;\nint *_Atomic posted;\n",
    statements: &[
        "`flag = SMALL@flag ^= 1@PLACE = flag & 1@v = __atomic_exchange_n(&x, SMALL, 5)@__atomic_fetch_and(&y, 1, 5)`;\n",
        "PLACE = SMALL;\n__atomic_store_n(&flag, 1, 5);\n",
        "`if (flag == 1)@while (!flag) {}` PLACE = SMALL;\n",
        "{\nint expected = SMALL;\nif (!__atomic_compare_exchange_n(&flag, &expected, SMALL, `0@1`, 5, 5)) `v = expected & 1@reach_error()`;\n}\n",
        "while (__atomic_test_and_set(&taken, 5)) {}\nBLOCK__atomic_clear(&taken, 5);\n",
        "`posted = TARGET@if (posted) *posted = SMALL`;\n",
    ],
    ..EMPTY
};
