//! What a call of a library function means to those who tell a run: reports, traces and witnesses.
//!
//! What the function does is for its model in `runtime/models/` to say.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Role {
    CreatesThread,
    JoinsThread,
    DetachesThread,
    SetsDetachState,
    /// It makes a key for thread-specific data.
    CreatesKey,
    Initialises,
    Destroys,
    Signals,
    Broadcasts,
    WaitsOnCondition,
    /// The same, with a deadline.
    WaitsOnConditionUntil,
    WaitsOnSemaphore,
    PostsSemaphore,
    WaitsAtBarrier,
    ReadLocks,
    TriesToReadLock,
    WriteLocks,
    /// The same, with a deadline.
    WriteLocksUntil,
    TriesToWriteLock,
    UnlocksReadWriteLock,
    Prints,
    /// It converts a text to a number.
    ReadsNumber,
    /// The frontend calls it for the function that has just given its result.
    ContinuesCall,
    /// It makes `argv`.
    MakesArguments,
}

const ROLES: [(Role, &str); 24] = [
    (Role::CreatesThread, "pthread_create thrd_create"),
    (Role::JoinsThread, "pthread_join thrd_join pthread_tryjoin_np pthread_timedjoin_np"),
    (Role::DetachesThread, "pthread_detach thrd_detach"),
    (Role::SetsDetachState, "pthread_attr_setdetachstate"),
    (Role::CreatesKey, "pthread_key_create tss_create"),
    (
        Role::Initialises,
        "pthread_mutex_init pthread_cond_init pthread_rwlock_init pthread_barrier_init pthread_spin_init sem_init \
         mtx_init cnd_init pthread_attr_init pthread_mutexattr_init pthread_condattr_init pthread_rwlockattr_init \
         pthread_barrierattr_init",
    ),
    (
        Role::Destroys,
        "pthread_mutex_destroy pthread_cond_destroy pthread_rwlock_destroy pthread_barrier_destroy \
         pthread_spin_destroy sem_destroy mtx_destroy cnd_destroy pthread_attr_destroy pthread_mutexattr_destroy \
         pthread_condattr_destroy pthread_rwlockattr_destroy pthread_barrierattr_destroy",
    ),
    (Role::Signals, "pthread_cond_signal cnd_signal"),
    (Role::Broadcasts, "pthread_cond_broadcast cnd_broadcast"),
    (Role::WaitsOnCondition, "pthread_cond_wait cnd_wait"),
    (Role::WaitsOnConditionUntil, "pthread_cond_timedwait pthread_cond_clockwait cnd_timedwait"),
    (Role::WaitsOnSemaphore, "sem_wait"),
    (Role::PostsSemaphore, "sem_post"),
    (Role::WaitsAtBarrier, "pthread_barrier_wait"),
    (Role::ReadLocks, "pthread_rwlock_rdlock"),
    (Role::TriesToReadLock, "pthread_rwlock_tryrdlock pthread_rwlock_timedrdlock"),
    (Role::WriteLocks, "pthread_rwlock_wrlock"),
    (Role::WriteLocksUntil, "pthread_rwlock_timedwrlock"),
    (Role::TriesToWriteLock, "pthread_rwlock_trywrlock"),
    (Role::UnlocksReadWriteLock, "pthread_rwlock_unlock"),
    (
        Role::Prints,
        "printf fprintf dprintf vprintf vfprintf vdprintf puts fputs perror putchar putc fputc fflush fclose",
    ),
    (Role::ReadsNumber, "atoi atol atoll strtol strtoll strtoul strtoull"),
    (
        Role::ContinuesCall,
        "__propter_scan_word __propter_end_scan __propter_end_io __propter_hook_errno_when __propter_hook_errno_of_io \
         __propter_hook_errno_any __propter_hook_errno_guessed __propter_test_cancellation __propter_new_descriptor",
    ),
    (Role::MakesArguments, "__propter_arguments __propter_argument"),
];

/// `None` for a function whose accesses and result say all about it.
pub fn role_of(function: &str) -> Option<Role> {
    static BY_NAME: LazyLock<FxHashMap<&str, Role>> = LazyLock::new(|| {
        ROLES.iter().flat_map(|&(role, names)| names.split_whitespace().map(move |name| (name, role))).collect()
    });
    BY_NAME.get(function).copied()
}

pub fn functions_with(role: Role) -> impl Iterator<Item = &'static str> {
    ROLES.iter().filter(move |entry| entry.0 == role).flat_map(|entry| entry.1.split_whitespace())
}

impl Role {
    pub fn is_condition_wait(self) -> bool {
        matches!(self, Role::WaitsOnCondition | Role::WaitsOnConditionUntil)
    }

    /// Whether it begins or ends the life of a library object or of a thread's handle.
    pub fn is_about_lifetime(self) -> bool {
        matches!(self, Role::Initialises | Role::Destroys | Role::DetachesThread | Role::SetsDetachState)
    }
}
