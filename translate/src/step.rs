//! A thread's command, as it goes into the system.

use propter_model::term::{Term, Var};

use crate::graph::{Node, ThreadIndex};
use crate::merge::Destination;

/// Where a transition comes from.
#[derive(Clone, Copy)]
pub struct Origin {
    pub thread: ThreadIndex,
    pub from: Node,
    pub to: Destination,
}

/// A command over all variables, program counters too.
pub struct Step {
    pub origin: Origin,
    pub guard: Term,
    pub updates: Vec<(Var, Term)>,
}

impl Step {
    /// The parts of the guard that depend on no input.
    pub fn guard_on_state(&self) -> Term {
        Term::all(self.guard.conjuncts().iter().copied().filter(|part| !part.has_input()))
    }
}
