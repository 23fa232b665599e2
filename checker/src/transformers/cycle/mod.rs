//! The rules for the cycle of an infinite trace. Event 1 of the cycle is the scope: the transitions under study.

mod contradiction;
mod cycle_to_stem;
mod fairness;
mod instantiate;
mod invariance_split;
mod latch_split;

mod necessary_cycle_event;
mod ranking;

use propter_model::system::{System, TransitionId};
use propter_model::term::{Role, Term};
use propter_model::trace::{Cycle, EventId, Label, Trace};

pub use contradiction::CycleContradiction;
pub use cycle_to_stem::CycleToStem;
pub use fairness::Fair;
pub use instantiate::InstantiateCycle;
pub use invariance_split::{CeaseSplit, InvarianceSplit};
pub use latch_split::LatchSplit;
pub use necessary_cycle_event::{NecessaryCycleEvent, loops};
pub use ranking::{Descent, PhaseSplit, Ranking};

pub const SCOPE: EventId = 1;

pub fn scope(cycle: &Cycle) -> &[TransitionId] {
    cycle.round.events[SCOPE].transitions.as_deref().unwrap_or_default()
}

/// The part of the cycle's invariant that is about single states.
pub fn state_invariant(cycle: &Cycle) -> Term {
    Term::all(
        cycle
            .invariant
            .conjuncts()
            .iter()
            .copied()
            .filter(|part| part.vars().iter().all(|var| var.role() == Role::State)),
    )
}

/// The guard of a transition, with what a predicate on states says at its location.
pub fn guard_under(invariant: Term, transition: TransitionId, system: &System) -> Term {
    let transition = system.transition(transition);
    let here = |var| transition.control.filter(|control| control.counter == var).map(|control| control.from.into());
    transition.guard & invariant.substitute(here)
}

/// A copy of an infinite trace, with its cycle changed.
fn with_cycle(trace: &Trace, change: impl FnOnce(&mut Cycle)) -> Trace {
    super::changed(trace, |trace| {
        if let Some(cycle) = &mut trace.cycle {
            change(cycle);
        }
    })
}

/// From some point on, no step is one of these transitions, which are sorted.
fn cease(cycle: &mut Cycle, transitions: Vec<TransitionId>) {
    if !transitions.is_empty() {
        let ceased = Label::among(transitions);
        cycle.round.events[SCOPE] = Label::among(scope(cycle).iter().copied().filter(|&id| !ceased.allows(id)));
        cycle.ceased.push(ceased);
    }
}
