//! The properties that a program can be checked for.

/// What no run may do.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Property {
    Assert,
    UnreachCall,
    Race,
    Deadlock,
    Termination,
    Overflow,
    Memory,
    /// Use a pthread, C11 thread or semaphore object in a way that POSIX leaves undefined.
    Misuse,
    /// Call `abort`.
    Abort,
    /// Make an invalid access, call or `free`, or divide by zero. Only `explore` looks for it.
    Crash,
    /// End the program while a heap block is not freed.
    Cleanup,
    /// Have a finite trace that the user has stated, or break an invariant of a witness. For a trace with a cycle, the
    /// property is termination.
    Stated,
}
