//! The cases of a transformer have exactly the runs of its trace.

use fastrand::Rng;
use propter_model::system::System;
use propter_model::trace::{EventId, Label, Link, Trace};

use super::tiny;
use crate::solver::Solver;
use crate::transformers::*;

/// `choose` may change the trace, to make the rule's premise likely.
fn keeps_all_runs<T: Transformer>(choose: impl Fn(&mut Rng, &System, &mut Trace) -> Option<T>) {
    let mut rng = Rng::with_seed(5);
    let mut applications = 0;
    let mut with_runs = 0;
    for _ in 0..150 {
        let system = tiny::system(&mut rng);
        let runs = tiny::runs(&system, 4);
        let mut context = Context { system: &system, solver: Solver::new(Default::default()) };
        for _ in 0..12 {
            let mut trace = tiny::trace(&mut rng, &system, 3);
            let Some(rule) = choose(&mut rng, &system, &mut trace) else { continue };
            let Some(cases) = rule.apply(&trace, &mut context).unwrap() else { continue };
            let mut has_runs = false;
            for run in &runs {
                let before = tiny::accepts(&trace, run);
                assert_eq!(
                    before,
                    cases.iter().any(|case| tiny::accepts(case, run)),
                    "{}\n{trace:?}\n{run:?}",
                    rule.describe(&system)
                );
                has_runs |= before;
            }
            applications += 1;
            with_runs += usize::from(has_runs || cases.is_empty());
        }
    }
    assert!(with_runs >= 10, "only {with_runs} of {applications} applications showed anything");
}

fn event(rng: &mut Rng) -> EventId {
    rng.usize(0..=3)
}

fn link(rng: &mut Rng, trace: &Trace) -> Option<Link> {
    rng.choice(trace.links.iter().copied().filter(|link| !link.label.is_true()).collect::<Vec<_>>())
}

#[test]
fn contradiction() {
    keeps_all_runs(|rng, _, _| Some(Contradiction(event(rng))));
}

#[test]
fn order_split() {
    keeps_all_runs(|rng, _, _| Some(OrderSplit(event(rng), event(rng))));
}

#[test]
fn conflict_split() {
    keeps_all_runs(|rng, _, _| Some(ConflictSplit(event(rng), event(rng))));
}

#[test]
fn event_split() {
    keeps_all_runs(|rng, system, _| {
        Some(EventSplit {
            event: rng.usize(1..=3),
            predicates: (0..rng.usize(..3)).map(|_| tiny::step_predicate(rng, system)).collect(),
        })
    });
}

#[test]
fn instantiate() {
    keeps_all_runs(|rng, _, _| Some(Instantiate(event(rng))));
    keeps_all_runs(|rng, system, _| Some(SingleOut(event(rng), rng.choice(system.steps())?)));
}

fn necessary_event(rng: &mut Rng, system: &System, trace: &mut Trace) -> NecessaryEvent {
    let before = rng.usize(0..=1);
    let after = rng.usize(2..=3);
    let needed = tiny::state_predicate(rng, system);
    // Each part of the premise is sometimes missing, and then the rule must refuse or still be right.
    let mut mostly = || rng.u32(..8) != 0;
    if mostly() {
        trace.events[after] = Label::satisfying(needed);
    }
    if mostly() {
        trace.events[before] = trace.events[before].restricted(!needed.primed());
    }
    if mostly() {
        trace.add_link(before, after, true.into());
    }
    if mostly() {
        trace.add_conflict(before, after);
    }
    NecessaryEvent { before, after, needed }
}

#[test]
fn necessary_event_alone() {
    keeps_all_runs(|rng, system, trace| Some(necessary_event(rng, system, trace)));
}

#[test]
fn necessary_event_then_instantiate() {
    keeps_all_runs(|rng, system, trace| Some(Then(necessary_event(rng, system, trace), Instantiate(4))));
}

#[test]
fn event_restriction() {
    keeps_all_runs(|rng, _, trace| {
        let event = rng.usize(1..=3);
        let link = link(rng, trace)?;
        for (source, target) in [(link.source, event), (event, link.target)] {
            trace.add_link(source, target, true.into());
            if rng.u32(..4) != 0 {
                trace.add_conflict(source, target);
            }
        }
        Some(EventRestriction { event, link })
    });
}
