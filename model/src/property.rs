//! The properties that a program can be checked for.

use crate::interpreter::Stop;
use crate::program::{Failure, Undefined};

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
    /// Have a finite trace that the user has stated. For one with a cycle, the property is termination.
    Stated,
}

impl Property {
    /// Whether a run that stops in this way violates the property.
    pub fn is_violated_by_stop(self, stop: &Stop) -> bool {
        match *stop {
            Stop::Failed(failure) => self.is_violated_by(failure),
            Stop::Undefined(Undefined::DivisionByZero) => self == Property::Crash,
            Stop::Undefined(undefined) => {
                matches!(self, Property::Memory | Property::Crash) && undefined.is_memory_error()
            }
            _ => false,
        }
    }

    pub fn is_violated_by(self, failure: Failure) -> bool {
        match failure {
            Failure::Assertion => self == Property::Assert,
            Failure::ErrorCall => matches!(self, Property::Assert | Property::UnreachCall),
            Failure::Abort => self == Property::Abort,
            Failure::Misuse(_) => self == Property::Misuse,
            Failure::Stated => self == Property::Stated,
            Failure::Overflow => self == Property::Overflow,
        }
    }
}
