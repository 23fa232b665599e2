//! The helpers of the tableau on random systems of threads, against the set of all their states.

use std::rc::Rc;

use fastrand::Rng;
use propter_model::interval::Interval;
use propter_model::proof::{Argument, Proof};
use propter_model::system::{IDLE, INIT, Move, State, System, TransitionId};
use propter_model::term::Term;
use propter_model::trace::{Label, Trace};
use rustc_hash::FxHashSet;

use super::proofs::{self, Rechecker};
use super::tiny;
use crate::ranges::Analysis;
use crate::solver::{Limit, Solver};
use crate::tableau::Status;
use crate::transformers::Contradiction;
use crate::{Options, Tableau, Verdict, bounded, laws, local, reduction};

const END: i128 = 4;

/// The first thread starts the others, some only under a condition, and may wait for them.
fn system(rng: &mut Rng) -> System {
    let mut data = System::default();
    for index in 0..rng.usize(2..=4) {
        data.add_variable(format!("x{index}"), tiny::VALUES, rng.i128(0..=1));
    }
    let mut system = data.clone();
    let mut add_counter = |at| system.add_variable(format!("pc{at}"), Interval::new(0, END), i128::from(at == 0));
    let counters: Vec<_> = (0..rng.usize(2..=3)).map(&mut add_counter).collect();
    for (thread, &counter) in counters.iter().enumerate() {
        for from in [1, 2, 2, rng.i128(2..END), 3] {
            let to = if from > 1 && rng.u32(..3) == 0 { rng.i128(2..=END) } else { from + 1 };
            let mut guard = if rng.bool() { true.into() } else { tiny::state_predicate(rng, &data) };
            let mut updates = vec![(tiny::variable(rng, &data), tiny::value(rng, &data))];
            updates.truncate(rng.usize(..4));
            for &other in counters[1..].iter().filter(|_| thread == 0) {
                let starts = if rng.u32(..5) == 0 { tiny::state_predicate(rng, &data) } else { true.into() };
                if from == 1 {
                    updates.push((other, starts.ite(1.into(), other.term())));
                }
                guard = guard & (other.term().equals(END) | Term::from(from < 3 || rng.bool()));
            }
            system.add_move(format!("t{thread}"), Move { counter, from, to }, guard, updates);
        }
    }
    system
}

fn explore(system: &System) -> (FxHashSet<State>, FxHashSet<TransitionId>) {
    let mut waiting = tiny::successors(system, INIT, &system.blank_state());
    let mut seen = FxHashSet::default();
    let mut taken = FxHashSet::default();
    while let Some(state) = waiting.pop() {
        for id in system.steps().filter(|_| !seen.contains(&state)) {
            let next = tiny::successors(system, id, &state);
            taken.extend(next.first().map(|_| id));
            waiting.extend(next);
        }
        seen.insert(state);
    }
    (seen, taken)
}

#[test]
fn the_bounded_engine_agrees_with_enumeration() {
    let mut rng = Rng::with_seed(16);
    let mut holds = 0;
    let mut violated = 0;
    for _ in 0..300 {
        let system = system(&mut rng);
        let condition = tiny::state_predicate(&mut rng, &system) & tiny::state_predicate(&mut rng, &system);
        let violation = Trace::reaching(Label::satisfying(condition));
        match bounded::check(&system, &violation, 2, &Options::default()) {
            Verdict::Holds => {
                assert!(explore(&system).0.iter().all(|state| condition.value_in(state) == Some(0)), "{system:?}");
                holds += 1;
            }
            Verdict::Violated(run) => {
                assert!(tiny::accepts(&violation, &tiny::run_of(&system, &run)), "{system:?}");
                violated += 1;
            }
            _ => {}
        }
    }
    assert!(holds > 30 && violated > 30, "only {holds} and {violated}");
}

/// A proof in which the argument alone rules out the violation.
fn by_argument(argument: Argument, violation: &Trace) -> Option<Proof> {
    let mut tableau = Tableau {
        arguments: vec![argument],
        ..Tableau::new(Trace::reaching(violation.events[1].restricted(false.into())))
    };
    tableau.nodes[0].status = Status::Expanded { step: Rc::new(Contradiction(1)), children: Vec::new() };
    tableau.to_proof()
}

#[test]
fn ranges_rule_out_no_transition_that_a_run_takes() {
    let mut rng = Rng::with_seed(11);
    let mut ruled_out = 0;
    let mut rechecker = Rechecker::default();
    for round in 0..3_000 {
        let system = if round % 4 == 0 { tiny::system(&mut rng) } else { system(&mut rng) };
        let ranges = Analysis::of(&system, &Limit::default()).unwrap();
        let taken = explore(&system).1;
        let dead = ranges.dead_transitions();
        assert!(!dead.iter().any(|id| taken.contains(id)), "{dead:?}\n{system:?}");
        ruled_out += dead.len();
        if round % 5 == 0 {
            let violation = Trace::reaching(Label::among(dead.clone()));
            let proof = by_argument(Argument::Ranges(ranges.to_proof()), &violation);
            rechecker
                .recheck(&system, &violation, proof, |changed| explore(changed).1.iter().any(|id| dead.contains(id)));
        }
    }
    assert!(ruled_out > 3_000 && rechecker.falsified > 50, "only {ruled_out} and {}", rechecker.falsified);
}

#[test]
fn the_reduced_system_keeps_every_violation() {
    let mut rng = Rng::with_seed(12);
    let mut counts = [0; 2];
    let mut rechecker = Rechecker::default();
    for _ in 0..300 {
        let system = system(&mut rng);
        let taken = explore(&system).1;
        let (reachable, unreachable): (Vec<_>, Vec<_>) =
            system.steps().filter(|&id| id != IDLE).partition(|id| taken.contains(id));
        for (target, is_reachable) in [(rng.choice(reachable), true), (rng.choice(unreachable), false)] {
            let Some(target) = target else { continue };
            let violation = Trace::reaching(Label::among([target]));
            let proof = reduction::prove(&system, &violation, &Options::default());
            assert_eq!(proof.is_none(), is_reachable, "{target:?}\n{system:?}");
            counts[usize::from(is_reachable)] += 1;
            if let Some(tableau) = proof {
                rechecker
                    .recheck(&system, &violation, tableau.to_proof(), |changed| explore(changed).1.contains(&target));
            }
        }
    }
    assert!(counts[0] > 100 && counts[1] > 100 && rechecker.falsified > 10, "{counts:?}, {}", rechecker.falsified);
}

#[test]
fn a_small_system_rules_out_no_state_that_a_run_reaches() {
    let mut rng = Rng::with_seed(13);
    let mut proved = 0;
    let mut rechecker = Rechecker::default();
    let mut solver = Solver::new(Limit::default());
    for _ in 0..1_000 {
        let system = system(&mut rng);
        let condition = tiny::state_predicate(&mut rng, &system) & tiny::state_predicate(&mut rng, &system);
        let found =
            local::prove(&system, &condition.vars().into_iter().collect(), condition, &mut solver, &proofs::options());
        if let Some(mut tableau) = found {
            let is_reached =
                |system: &System| explore(system).0.iter().any(|state| condition.value_in(state) != Some(0));
            assert!(!is_reached(&system), "{}\n{system:?}", system.show(condition));
            let violation = Trace::reaching(Label::among([IDLE]).restricted(condition));
            rechecker.recheck(&system, &violation, by_argument(tableau.arguments.remove(0), &violation), is_reached);
            proved += usize::from(!condition.is_false());
        }
    }
    assert!(proved > 100 && rechecker.falsified > 5, "only {proved} and {}", rechecker.falsified);
}

/// Threads that pass tokens between shared places and their own, with a few steps of other kinds.
fn counting_system(rng: &mut Rng) -> (System, TransitionId) {
    let mut system = System::default();
    let range = Interval::new(0, 3);
    let places: Vec<_> = (0..2).map(|at| system.add_variable(format!("x{at}"), range, rng.i128(0..=2))).collect();
    let mut last = None;
    for thread in 0..rng.usize(2..=3) {
        let own = system.add_variable(format!("own{thread}"), range, rng.i128(0..=1));
        let counter = system.add_variable(format!("pc{thread}"), Interval::new(0, END), 1);
        for from in 1..END - 1 {
            let mut guard = Term::from(true);
            let mut updates = Vec::new();
            for var in [places[rng.usize(..2)], own].into_iter().take(rng.usize(1..=2)) {
                let moved = var.term() + [-1, 1][rng.usize(..2)];
                let value = [moved.wrap(range), rng.i128(0..=3).into(), places[0].term()]
                    .get(rng.usize(..12))
                    .copied()
                    .unwrap_or(moved);
                guard = guard & value.within(range);
                updates.push((var, value));
            }
            let to = if rng.u32(..4) == 0 { 1 } else { from + 1 };
            system.add_move("step", Move { counter, from, to }, guard, updates);
        }
        last = Some(counter);
    }
    let guard = places[0].term().equals(rng.i128(0..=3)) & places[1].term().equals(rng.i128(0..=3));
    let target =
        system.add_move("target", Move { counter: last.unwrap(), from: rng.i128(1..END), to: END }, guard, Vec::new());
    (system, target)
}

#[test]
fn laws_rule_out_no_violation_that_a_run_reaches() {
    let mut rng = Rng::with_seed(14);
    let mut solver = Solver::new(Limit::default());
    let mut ruled_out = 0;
    let mut rechecker = Rechecker::default();
    for _ in 0..1_500 {
        let (system, target) = counting_system(&mut rng);
        if let Some(laws) = laws::find(&system, &Label::among([target]), &mut solver) {
            assert!(!explore(&system).1.contains(&target), "{system:?}");
            let violation = Trace::reaching(Label::among([target]));
            let proof = by_argument(Argument::Laws(laws), &violation);
            rechecker.recheck(&system, &violation, proof, |changed| explore(changed).1.contains(&target));
            ruled_out += 1;
        }
    }
    assert!(ruled_out > 300 && rechecker.falsified > 10, "only {ruled_out} and {}", rechecker.falsified);
}
