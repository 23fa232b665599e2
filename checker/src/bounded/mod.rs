//! The bounded engine: the trace unwinding of the unrolled system, with its case splits left to a SAT solver.

mod blasting;
mod circuit;
mod encoding;
mod lanes;
mod narrowing;
mod order;
mod precedence;
mod sources;
mod unwinding;

use propter_model::system::System;
use propter_model::trace::Trace;

use crate::{Options, Unknown, Verdict, induction};
use encoding::Encoding;
use lanes::{Lanes, unsupported};
use precedence::Precedence;
use unwinding::{Sequel, Unwinding};

/// Looks at the runs in which no thread goes back more than `rounds` times in one nest of loops. It holds only if
/// there are no others.
pub fn check(system: &System, violation: &Trace, rounds: usize, options: &Options) -> Verdict {
    let pruned = options.pruning.known(system);
    let verdict =
        search(pruned.as_deref().unwrap_or(system), violation, rounds, options).unwrap_or_else(Verdict::Unknown);
    log::debug!(target: "bounded", "with {rounds} rounds: {}", verdict.summary());
    verdict
}

fn search(system: &System, violation: &Trace, rounds: usize, options: &Options) -> Result<Verdict, Unknown> {
    if !induction::applies_to(violation) {
        return Err(unsupported("a violation of more than one event"));
    }
    let lanes = Lanes::new(system, &violation.events[1])?;
    let limit = options.limit();
    let mut unwinding = Unwinding::new(system, &lanes, rounds, &limit)?;
    log::debug!(target: "bounded", "{rounds} rounds unwind to {} events and {} reads", unwinding.events.len(), unwinding.reads.len());
    let precedence = Precedence::new(&unwinding, &lanes, &limit)?;
    let mut sources = sources::find(&unwinding, &precedence, &limit)?;
    narrowing::narrow(&mut unwinding, &mut sources, &limit)?;
    let mut encoding = Encoding::new(&unwinding, &precedence, &sources, &limit)?;
    if let Some(run) = encoding.run_to(Sequel::Violation)? {
        return Ok(Verdict::Violated(run));
    }
    let beyond = encoding.run_to(Sequel::Beyond)?.and_then(|mut run| run.pop());
    beyond.map_or(Ok(Verdict::Holds), |step| Err(Unknown::Bound(step.transition)))
}
