//! The bounded engine: the trace unwinding of the unrolled system, with its case splits left to a SAT solver.
//!
//! `threads` reads the system as one graph for each thread, and `unwinding` unrolls these into events. `precedence`,
//! `sources` and `narrowing` work out what each read can see. `encoding` writes that as clauses, with `blasting` and
//! `circuit` for the arithmetic, and `order` keeps the solver's order of events acyclic.

mod blasting;
mod circuit;
mod encoding;
mod narrowing;
mod order;
mod precedence;
mod sources;
mod threads;
mod unwinding;

use propter_model::system::System;
use propter_model::trace::Trace;

use crate::{Options, Unknown, Verdict, induction};
use encoding::Encoding;
use precedence::Precedence;
use threads::{Threads, unsupported};
use unwinding::{Continuation, Unwinding};

/// Looks at the runs in which no thread goes back more than `rounds` times in one nest of loops. The verdict is `Holds`
/// only if there are no other runs.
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
    let threads = Threads::new(system, &violation.events[1])?;
    let limit = options.limit();
    let mut unwinding = Unwinding::new(system, &threads, rounds, &limit)?;
    log::debug!(target: "bounded", "there are {} events and {} reads", unwinding.events.len(), unwinding.reads.len());
    let precedence = Precedence::new(&unwinding, &threads, &limit)?;
    let mut sources = sources::find(&unwinding, &precedence, &limit)?;
    narrowing::narrow(&mut unwinding, &mut sources, &limit)?;
    let mut encoding = Encoding::new(&unwinding, &precedence, &sources, &limit)?;
    if let Some(run) = encoding.run_to(Continuation::Violation)? {
        return Ok(Verdict::Violated(run));
    }
    let beyond = encoding.run_to(Continuation::Beyond)?.and_then(|mut run| run.pop());
    beyond.map_or(Ok(Verdict::Holds), |step| Err(Unknown::Bound(step.transition)))
}
