//! Checks a proof that a trace has no runs. It does no search, and shares no code with the one that found the proof.
//!
//! Nothing in a proof is believed. What the system says of its threads, rests and crowds is.

mod cycles;
mod descent;
mod elements;
mod finite;
mod invariant;
mod laws;
mod loops;
mod net;
mod node;
mod paths;
mod pieces;
mod question;
mod ranges;
mod reduction;
mod solver;
mod tableau;
mod tables;

use std::borrow::Cow;

use propter_model::proof::{Argument, Proof};
use propter_model::system::{Fairness, System};
use propter_model::trace::Trace;

pub use net::check_net;
use question::Question;
pub use solver::Solver;

/// The error says which part of the proof does not follow.
type Checked<T = ()> = Result<T, String>;

fn require(holds: bool, flaw: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(flaw()) }
}

/// Whether the proof shows that no run of the system is in the language of `violation`.
pub fn check(system: &System, violation: &Trace, fairness: Fairness, proof: &Proof, solver: &mut Solver) -> Checked {
    let mut question = Question { system: Cow::Borrowed(system), violation: violation.clone(), fairness, solver };
    for (index, argument) in proof.arguments.iter().enumerate() {
        let (name, result) = match argument {
            Argument::Invariant { invariant, excludes } => {
                ("invariant", invariant::apply(invariant, excludes, &mut question))
            }
            Argument::Ranges(ranges) => ("ranges", ranges::apply(ranges, &mut question)),
            Argument::Laws(laws) => ("laws", laws::apply(laws, &mut question)),
            Argument::Reduction(anchors) => ("reduction", reduction::apply(anchors, &mut question)),
            Argument::Elements(elements) => ("elements", elements::apply(elements, &mut question)),
            Argument::Pieces(divisions) => ("pieces", pieces::apply(divisions, &mut question)),
        };
        result.map_err(|flaw| format!("argument {index} ({name}): {flaw}"))?;
    }
    tableau::check(&proof.tableau, &mut question)
}
