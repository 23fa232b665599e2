//! What an answer for SV-COMP or a witness needs to know of the program.

use propter_model::interpreter::ThreadId;

use crate::fault::Fault;
use crate::witness::content::Invariants;

#[derive(Default)]
pub struct Evidence {
    /// Whether the program creates threads or waits.
    pub synchronises: bool,
    pub fault: Option<Fault>,
    pub itinerary: Option<Itinerary>,
    /// What the proof suggests. Some may be false of the program, which has more states than its system.
    pub candidates: Option<Invariants>,
    /// Those of them that have been proved.
    pub invariants: Option<Invariants>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Place {
    /// The index among the input files.
    pub file: usize,
    pub line: u32,
    pub column: Option<u32>,
}

pub enum Action {
    /// It is about to start a statement that is no loop.
    Arrives,
    /// It does the statement's last thing that other threads can notice, or tests a loop's condition.
    Acts,
    /// The call that closes at `end` gives a value that meets the constraint, and the variable takes it unchanged.
    Receives { function: String, constraint: String, variable: Option<String>, end: Place },
    /// The call that closes at `end` starts a thread in the function.
    Creates { thread: ThreadId, function: String, end: Place },
}

pub struct Event {
    /// Threads count from 1, as in reports.
    pub thread: ThreadId,
    pub statement: Place,
    pub action: Action,
}

/// A counterexample as the statements, inputs and thread creations that both witness formats speak of.
pub struct Itinerary {
    pub stem: Vec<Event>,
    /// One round, if the run is endless.
    pub cycle: Option<Vec<Event>>,
    /// Where each thread stands at the violation. For an endless run, the heads of the loops.
    pub targets: Vec<(ThreadId, Place)>,
    pub has_threads: bool,
}
