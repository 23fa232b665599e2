//! Helps the tableau by merging steps that commute. Of all schedules that differ only in the order of such steps, one
//! is kept. The result is a system of one thread with checked invariants, and the tableau decides that.
//!
//! This is partial-order reduction by sleep sets (Godefroid), with commutativity that may depend on the state.

pub mod hull;
mod invariant;
mod orders;
mod path;
mod product;
mod products;
mod sleep;
mod threads;
mod totals;
mod vocabulary;

use std::time::{Duration, Instant};

use propter_model::system::{IDLE, INIT, System};
use propter_model::trace::{Label, Trace};

use crate::solver::Solver;
use crate::tableau::Tableau;
use crate::transformers::Context;
use crate::{Options, induction};

use orders::Preference;
use product::{Product, Reduced};
use sleep::Sleep;
use threads::Threads;
use vocabulary::Vocabulary;

const MOST_THREADS: usize = 10;
const SHORTEST_SEARCH: Duration = Duration::from_millis(40);

pub fn applies_to(system: &System, violation: &Trace) -> bool {
    let Some(target) = violation.events.get(1).filter(|_| induction::applies_to(violation)) else { return false };

    // Lemmas cope with flags, and linear invariants say little about them.
    let init = system.transition(INIT);
    let has_numbers = init.updates.iter().any(|&(var, initial)| !system.is_flag(var) || initial.range().count() > 2);
    target.predicate.is_true()
        && has_numbers
        && !target.allows(IDLE)
        && system.threads().len() <= MOST_THREADS
        && system.has_only_threads()
}

/// A proof about a reduced system, if one is found in time. It looks for no violation.
pub fn prove(system: &System, violation: &Trace, options: &Options) -> Option<Tableau> {
    let with_wrapping = totals::wrapping(system, &violation.events[1]).and_then(|(relaxed, argument)| {
        let mut proof = by_some_order(&relaxed, violation, &options.shortened(2, Duration::MAX))?;
        proof.arguments.insert(0, argument);
        Some(proof)
    });
    with_wrapping.or_else(|| by_some_order(system, violation, options))
}

fn by_some_order(system: &System, violation: &Trace, options: &Options) -> Option<Tableau> {
    let threads = Threads::new(system, &violation.events[1])?;
    let vocabulary = Vocabulary::of(system, &violation.events[1]);
    let mut sleep = Sleep::default();
    let mut solver = Solver::new(options.limit());
    let mut open = Vec::new();
    for preference in &Preference::candidates(&threads) {
        let started = Instant::now();
        solver.set_limit(options.shortened(2, Duration::MAX).limit());
        let built =
            Product { threads: &threads, vocabulary: &vocabulary, preference, sleep: &mut sleep, solver: &mut solver }
                .build();
        let reduced = match built {
            Ok(reduced) => reduced,
            Err(unknown) => {
                log::debug!(target: "tableau", "the reduction by {preference:?} is given up: {unknown:?}");
                continue;
            }
        };
        log::debug!(target: "tableau", "the reduced system has {} transitions", reduced.system.steps().len());
        match decide(&reduced, &options.shortened(2, started.elapsed().max(SHORTEST_SEARCH))) {
            Some(proof) => return Some(proof),
            None => open.push(reduced),
        }
    }
    open.iter().find_map(|reduced| decide(reduced, &options.shortened(2, Duration::MAX)))
}

fn decide(Reduced { system, targets, argument }: &Reduced, options: &Options) -> Option<Tableau> {
    let mut tableau = Tableau::new(Trace::reaching(Label::among(targets.iter().copied())));
    let found = induction::search(&mut tableau, &mut Context { system, solver: Solver::new(options.limit()) }, options);
    matches!(found, Ok(None)).then(|| Tableau {
        refined: Some(system.clone()),
        arguments: vec![argument.clone()],
        ..tableau
    })
}
