//! How much a run can do at each construct without a model. That tells the [open world](crate::World) what to allow for.
//!
//! A construct is known by the words that describe it. One that is not listed can do anything.

use std::collections::BTreeSet;

use propter_model::program::{Exit, Program, TOO_LARGE_AN_OBJECT};
use propter_model::property::Property;

use crate::World;
use crate::body::Action;
use crate::instances::Instances;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Scope {
    /// Only values or counts are beyond the model. The analyses know neither, so the code that follows covers it.
    Values,
    /// It may also read and write the memory that it is handed, and all that this leads to.
    Memory,
    /// It may also call the functions that it finds there.
    Callbacks,
    /// From then on, any handler of a signal may run in any thread.
    Signals,
    /// C leaves it undefined. The words complete the assumption "no run ...".
    Undefined(&'static str),
    Anything,
}

pub const OTHER_TYPE: &str = "calls a function through a pointer of another type";

const ROBUST: [&str; 2] = ["the function `pthread_mutexattr_setrobust`", "the function `pthread_mutex_consistent`"];

/// The model leaves these out only for the order in which options come. Even the closed world allows for any order.
const OPTIONS: &[&str] = &["`getopt` on any command line after a reset", "`getopt` with `-` before its options"];
const VALUES: &[&str] = &[
    "`munmap` of other than one whole mapping",
    "`MSG_TRUNC`",
    "`select` on more than 1,024 descriptors",
    "a date whose year may not fit an `int`",
    "a handler that `abort` runs",
    "a program with more than 32 exit handlers",
    "a program with more than 32 handlers for `fork`",
    "a program with more than 32 keys",
    "a real-time signal that is pending twice",
    // The result of `mmap` is taken to lead anywhere.
    "a second mapping of a file beside a shared one",
    "a signal mask among this many threads",
    "a signal or an asynchronous cancellation among this many threads",
    "a signal that stops the process",
    "epoll with this many descriptors",
    "the text of a date whose parts are out of range",
    "what threads do while another one is to dump core",
];
const MEMORY: &[&str] = &[
    "advice that may change what memory holds",
    "the conversion of a character that is not ASCII",
    "this command of `fcntl`",
    "this command of `semctl`",
    "this request of `ioctl`",
];
/// These may wait in ways that the models do not have, which matters only to `deadlock`.
const WAITS: &[&str] = &[
    "a copy of the descriptor of an instance of epoll",
    "a pair of sockets that are not local streams",
    "a pipe of packets",
    "a pipe or a socket with this much unread data",
    "a pipe or the like among this many descriptors",
    "a pipe or the like in the place of a standard stream",
    "a wait for an instance of epoll to be ready",
    "a write of more than eight bytes to an event counter",
    "an exclusive watch, or one for the edges at which a pipe or the like can be written",
    "an instance of epoll that the program has not made",
    "memory that a child process shares",
    "closing a descriptor that epoll watches, in a program that copies descriptors",
    "this call on a pipe, a pair of sockets or the like",
    "whether a socket with this many unread messages is ready",
];
/// A handler that waits for a lock is no thread of its own, so these too have a scope only for `race`.
const SIGNALS: &[&str] = &[
    "a pipe or the like that sends signals or packets",
    "a signal or an asynchronous cancellation that interrupts this thread's wait",
    "a signal to a group that the process may belong to",
    "a wait for a signal that is not blocked",
    "an alarm that the program handles or waits for",
];
/// These can do much, but they start no thread.
const OWN_THREAD: &[&str] = &[
    "a mapping at a fixed address",
    "initialising a locked mutex",
    "this conversion in a format",
    "a pointer with a precision or a flag in this format",
];
const UNDEFINED: &[(&str, &str)] = &[
    ("a call through a pointer to a function of another type", OTHER_TYPE),
    ("the use of a `va_list` after a function may have been handed it", "reads a `va_list` that it has handed on"),
    ("the use of a `va_list` after a function was handed it", "reads a `va_list` that it has handed on"),
];

/// Whether no run has a second thread, whatever ways out it takes.
pub fn keeps_one_thread(program: &Program) -> bool {
    let may_start = |what: &str| {
        scope_of(what, World::Open(Property::Race)) == Scope::Anything
            && !(OWN_THREAD.contains(&what) || what == TOO_LARGE_AN_OBJECT)
    };
    !program.creates_threads() && !constructs(program).any(may_start)
}

/// What no run may do for [`keeps_one_thread`] to be right.
pub fn assumptions_of_one_thread(program: &Program) -> BTreeSet<&'static str> {
    constructs(program).filter_map(|what| Some(UNDEFINED.iter().find(|own| own.0 == what)?.1)).collect()
}

pub fn lets_signals_in(instances: &Instances) -> bool {
    let mut operations = instances.all.iter().flat_map(|own| &own.body.operations);
    operations.any(|own| matches!(own.action, Action::AnyHandler(_)))
}

pub fn has_robust_mutexes(program: &Program) -> bool {
    constructs(program).any(|what| ROBUST.contains(&what))
}

fn constructs(program: &Program) -> impl Iterator<Item = &str> {
    let exits = program.functions().flat_map(|function| &function.blocks).map(|block| &block.exit.0);
    exits.filter_map(|exit| if let Exit::Unmodelled(what) = exit { Some(what.as_str()) } else { None })
}

pub fn scope_of(what: &str, world: World) -> Scope {
    let World::Open(property) = world else {
        return if OPTIONS.contains(&what) { Scope::Values } else { Scope::Anything };
    };
    let is_race = property == Property::Race;
    match UNDEFINED.iter().find(|own| own.0 == what) {
        Some(own) => Scope::Undefined(own.1),
        None if VALUES.contains(&what) || OPTIONS.contains(&what) => Scope::Values,
        None if is_race && WAITS.contains(&what) => Scope::Values,
        None if is_race && SIGNALS.contains(&what) => Scope::Signals,
        None if MEMORY.contains(&what) => Scope::Memory,
        None if is_of_trusted_call(what) => Scope::Callbacks,
        // The summary of a lock allows for it.
        None if ROBUST.contains(&what) => Scope::Values,
        None => Scope::Anything,
    }
}

/// Such a call is lowered by the types of its arguments, and these words are for where those do not say enough.
fn is_of_trusted_call(what: &str) -> bool {
    what.starts_with("what `") && what.contains("` does with ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_listed_construct_is_one_that_a_model_has() {
        let models = concat!(env!("CARGO_MANIFEST_DIR"), "/../runtime/models");
        let files =
            std::fs::read_dir(models).unwrap().map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap());
        let text = String::from_iter(files);
        for what in [OPTIONS, VALUES, MEMORY, WAITS, SIGNALS, OWN_THREAD].concat() {
            assert!(text.contains(&format!("__propter_unmodelled(\"{what}\")")), "{what}");
        }
    }
}
