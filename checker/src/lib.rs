//! From a transition system and a violation trace to a verdict, by the causal tableau of Kupriyanov and Finkbeiner.
//! It knows nothing of C.

mod causal;
mod induction;
mod solver;
mod tableau;
#[cfg(test)]
mod tests;
pub mod transformers;

use std::time::Instant;

use propter_model::system::{Step, System};
use propter_model::trace::Trace;

use solver::Solver;
pub use tableau::Tableau;
use transformers::Context;

/// Which of the paper's four structures the search builds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Default)]
#[non_exhaustive]
pub enum Covering {
    /// The trace unwinding: a tree.
    None,
    /// A node may be covered by another, as long as no cycle arises.
    Acyclic,
    /// Cycles are allowed if going round one moves an event strictly earlier.
    Looping,
    /// A node covers with only the events that its proof uses.
    #[default]
    Abstract,
}

/// How to search, and for how long.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    pub covering: Covering,
    pub deadline: Option<Instant>,
    /// The search gives up after about this many nodes.
    pub most_nodes: usize,
    /// Whether random runs help the abstract tableau to choose its lemmas and its next leaf.
    pub samples: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options { covering: Covering::default(), deadline: None, most_nodes: usize::MAX, samples: true }
    }
}

/// Why a search ended without an answer.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Unknown {
    Deadline,
    TooManyNodes,
    /// The solver, or the search for an interpolant, failed on a formula.
    Formula(String),
}

#[derive(Debug)]
pub enum Verdict {
    /// No run is in the trace's language.
    Holds,
    /// This run is.
    Violated(Vec<Step>),
    Unknown(Unknown),
}

/// A verdict, and the tableau as the search left it.
#[non_exhaustive]
pub struct Outcome {
    pub verdict: Verdict,
    pub tableau: Tableau,
}

/// What a search gives when it gets to an end: a run of the violation trace, if there is one.
type Search = Result<Option<Vec<Step>>, Unknown>;

/// Decides whether some run of the system is in the language of `violation`.
pub fn check(system: &System, violation: &Trace, options: &Options) -> Outcome {
    let mut context = Context { system, solver: Solver::new(options.deadline) };
    let mut tableau = Tableau::new(violation.clone());
    let found = if options.covering == Covering::Abstract && induction::applies_to(violation) {
        causal::try_briefly(&mut tableau, &mut context, options).or_else(|_| {
            tableau = Tableau::new(violation.clone());
            induction::search(&mut tableau, &mut context, options)
        })
    } else {
        causal::search(&mut tableau, &mut context, options)
    };
    let verdict = match found {
        Ok(Some(run)) => Verdict::Violated(run),
        Ok(None) if tableau.is_proof() => Verdict::Holds,
        Ok(None) => {
            Verdict::Unknown(Unknown::Formula("the finished tableau is no proof, which is a bug in propter".into()))
        }
        Err(unknown) => Verdict::Unknown(unknown),
    };
    Outcome { verdict, tableau }
}
