//! No rule for cycles loses an infinite run. The runs tried are lassos: a stem, and a cycle that repeats a state.

use fastrand::Rng;
use propter_model::system::System;
use propter_model::trace::{Label, Trace};

use super::tiny::{self, Run};
use crate::solver::Solver;
use crate::transformers::cycle::*;
use crate::transformers::{Context, Then, Transformer};

/// Enough rounds for the events of a small trace to be in different ones.
const ROUNDS: usize = 4;

/// A prefix of the infinite run, and the rounds alone after the state that they start in.
fn lassos(system: &System) -> Vec<(Run, Run)> {
    let closed = |run: &Run, start: usize| {
        let rounds = [&run[start + 1..]; ROUNDS].concat();
        let entry = (run[0].0, run[start].1.clone());
        (run[start].1 == run[run.len() - 1].1)
            .then(|| ([&run[..=start], &rounds].concat(), [vec![entry], rounds].concat()))
    };
    tiny::runs(system, 3)
        .iter()
        .flat_map(|run| (0..3).filter_map(|start| closed(run, start)).collect::<Vec<_>>())
        .collect()
}

fn accepts(trace: &Trace, (prefix, rounds): &(Run, Run)) -> bool {
    let in_cycle = trace.cycle.as_ref().is_none_or(|cycle| {
        let keeps = |at: usize| tiny::holds_at(cycle.invariant, rounds, at) && !cycle.has_ceased(rounds[at].0);
        (1..rounds.len()).all(keeps) && tiny::accepts(&cycle.round, rounds)
    });
    in_cycle && tiny::accepts(trace, prefix)
}

fn loses_no_run<T: Transformer>(choose: impl Fn(&mut Rng, &System, &mut Trace) -> T) {
    let mut rng = Rng::with_seed(8);
    let mut kept = 0;
    for _ in 0..200 {
        let system = tiny::system(&mut rng);
        let lassos = lassos(&system);
        let mut context = Context { system: &system, solver: Solver::new(Default::default()) };
        let mut trace = Trace::recurring(Label::among(system.steps().skip(1)));
        let rule = choose(&mut rng, &system, &mut trace);
        let Some(cases) = rule.apply(&trace, &mut context).unwrap() else { continue };
        for lasso in lassos.iter().filter(|lasso| accepts(&trace, lasso)) {
            assert!(cases.iter().any(|case| accepts(case, lasso)), "{}\n{trace:?}\n{lasso:?}", rule.describe(&system));
            kept += 1;
        }
    }
    assert!(kept > 200, "only {kept} runs were tried");
}

fn add_recurring(rng: &mut Rng, system: &System, trace: &mut Trace) {
    let cycle = trace.cycle.as_mut().unwrap();
    cycle.round.add_event(tiny::label(rng, system));
    if rng.bool() {
        cycle.invariant = tiny::step_predicate(rng, system);
    }
}

#[test]
fn instantiate_on_the_cycle() {
    loses_no_run(|rng, system, trace| {
        add_recurring(rng, system, trace);
        InstantiateCycle
    });
}

#[test]
fn contradiction_on_the_cycle() {
    loses_no_run(|rng, system, trace| {
        add_recurring(rng, system, trace);
        Then(CeaseSplit(system.steps().skip(2).collect()), CycleContradiction(2))
    });
}

#[test]
fn invariance_splits() {
    loses_no_run(|rng, system, _| InvarianceSplit(tiny::step_predicate(rng, system)));
    loses_no_run(|_, system, _| CeaseSplit(system.steps().skip(2).collect()));
}

#[test]
fn from_the_cycle_to_the_stem() {
    loses_no_run(|rng, system, trace| {
        add_recurring(rng, system, trace);
        CycleToStem
    });
}

#[test]
fn rankings_and_phases() {
    let function = |rng: &mut Rng, system: &System| {
        let parts: Vec<_> = system.variables().map(|var| (rng.i128(-1..=1), var.term())).collect();
        propter_model::term::Term::sum(&parts, rng.i128(-1..=2))
    };
    loses_no_run(|rng, system, _| {
        let function = function(rng, system);
        Then(
            InvarianceSplit(Descent::never_rises(function)),
            Then(Ranking(function), NecessaryCycleEvent { by_guards: true }),
        )
    });
    loses_no_run(|rng, system, _| {
        let function = function(rng, system);
        Then(InvarianceSplit(Descent::never_rises(function)), PhaseSplit(function))
    });
}
