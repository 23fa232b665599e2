//! A run that violates a property, in the terms of the user's source.

use std::collections::HashMap;
use std::ops::Range;

use propter_model::interpreter::{Choice, ThreadId};
use propter_model::obligation::Obligation;
use propter_model::source::Location;

/// A run that the interpreter has executed.
pub struct Counterexample {
    /// What went wrong, in a sentence.
    pub summary: String,
    pub locations: Vec<Location>,
    /// What the run violates. Only a deadlock or an endless run has several.
    pub obligations: Vec<Obligation>,
    pub excerpts: Vec<Excerpt>,
    /// Thread `n` is at index `n - 1`.
    pub threads: Vec<Thread>,
    /// The names of heap blocks, and where they were allocated.
    pub blocks: Vec<(String, Location)>,
    pub steps: Vec<Step>,
    /// Of a very long run, what `steps` leaves out.
    pub fold: Option<Fold>,
    /// Of an endless run, the index of the first step of its cycle.
    pub cycle: Option<usize>,
    /// The same for only what the failure depends on.
    pub causes: Vec<Step>,
    pub causes_cycle: Option<usize>,
    /// The lines of each file, where it can be read again.
    pub sources: HashMap<String, Vec<String>>,
    /// Of a run that only C11 allows, or whose violation only C11 has.
    pub weakness: Option<Weakness>,
    pub taken: Taken,
}

/// What the memory orders have to do with a violation, in sentences.
pub struct Weakness {
    /// The stale loads, and the load and the store that fail to synchronise.
    pub notes: Vec<String>,
    /// The orders to strengthen, and then what a search has found with those.
    pub help: Vec<String>,
    /// The index in the schedule of an access that does not happen before the step at the end.
    pub unordered: Option<usize>,
}

/// All of a very long run but its end. Of that part, the steps have only the first inputs and the starts of threads.
pub struct Fold {
    /// How many of the interpreter's observations belong to it.
    pub observations: usize,
    /// How many accesses, locks and the like it has.
    pub operations: usize,
    /// Those with the most rounds come first.
    pub loops: Vec<Rounds>,
    /// The threads that have not ended, and take no step after it. The rarest places come first.
    pub idle: Vec<(Location, Vec<ThreadId>)>,
}

/// How often the threads of one function have gone round one loop, together.
pub struct Rounds {
    pub function: String,
    pub threads: usize,
    pub location: Location,
    pub count: usize,
}

impl Fold {
    /// The index of the first of these steps that comes after it.
    pub fn end_in(&self, steps: &[Step]) -> usize {
        let is_inside = |value: &Value| !value.observations.is_empty() && value.observations.start < self.observations;
        steps.partition_point(|step| step.values.iter().any(is_inside))
    }
}

/// What one thread does at the end.
pub struct Excerpt {
    pub location: Location,
    pub label: String,
}

pub struct Thread {
    pub function: String,
    pub name: String,
    pub created: Option<Location>,
}

/// How the interpreter gets there.
pub struct Taken {
    pub choices: Vec<Choice>,
    /// Of an endless run, the index of the first choice of its cycle.
    pub cycle: Option<usize>,
    /// The thread that fails, or the two that race, or those that are blocked.
    pub last_threads: Vec<ThreadId>,
}

/// What one thread did on one line, with no other thread in between.
#[derive(Clone)]
pub struct Step {
    pub thread: usize,
    pub location: Location,
    pub source: String,
    pub values: Vec<Value>,
}

#[derive(Clone)]
pub struct Value {
    pub text: String,
    /// The indices of the interpreter's observations that it tells. What a thread does at the end has none.
    pub observations: Range<usize>,
    pub link: Option<Link>,
}

/// To an earlier one of the causes, by another thread.
#[derive(Clone, Copy)]
pub struct Link {
    pub relation: Relation,
    pub step: usize,
}

#[derive(Clone, Copy)]
pub enum Relation {
    /// A read, and the write that it got its value from.
    Saw,
    /// A write, and one that its thread has not seen.
    Overwrote,
    /// A write, and a read that came before it.
    Missed,
    /// A lock, and the unlock before it.
    Followed,
}

impl Relation {
    /// To be followed by the earlier step.
    pub fn words(self) -> &'static str {
        match self {
            Relation::Saw => "from",
            Relation::Overwrote => "overwriting",
            Relation::Missed => "too late for",
            Relation::Followed => "after",
        }
    }
}
