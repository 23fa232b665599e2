//! The helpers of the tableau on random systems of threads, against the set of all their states.

use fastrand::Rng;
use propter_model::interval::Interval;
use propter_model::system::{IDLE, INIT, Move, State, System, TransitionId};
use propter_model::term::Term;
use propter_model::trace::{Label, Trace};
use rustc_hash::FxHashSet;

use super::tiny;
use crate::solver::{Limit, Solver};
use crate::{Options, local, ranges, reduction};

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
                updates.extend((from == 1).then(|| (other, starts.ite(1.into(), other.term()))));
                guard = guard & (other.term().equals(END) | Term::from(from < 3 || rng.bool()));
            }
            system.add_move(format!("t{thread}"), Move { counter, from, to }, guard, updates);
        }
    }
    system
}

fn explore(system: &System) -> (FxHashSet<State>, FxHashSet<TransitionId>) {
    let mut waiting = tiny::successors(system, INIT, &system.blank_state());
    let (mut seen, mut taken) = (FxHashSet::default(), FxHashSet::default());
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
fn ranges_rule_out_no_transition_that_a_run_takes() {
    let (mut rng, mut ruled_out) = (Rng::with_seed(11), 0);
    for round in 0..3_000 {
        let system = if round % 4 == 0 { tiny::system(&mut rng) } else { system(&mut rng) };
        let (taken, dead) = (explore(&system).1, ranges::dead_transitions(&system, &Limit::default()));
        assert!(!dead.iter().any(|id| taken.contains(id)), "{dead:?}\n{system:?}");
        ruled_out += dead.len();
    }
    assert!(ruled_out > 3_000, "only {ruled_out}");
}

#[test]
fn the_reduced_system_keeps_every_violation() {
    let (mut rng, mut counts) = (Rng::with_seed(12), [0; 2]);
    for _ in 0..300 {
        let system = system(&mut rng);
        let taken = explore(&system).1;
        let (reachable, unreachable): (Vec<_>, Vec<_>) =
            system.steps().filter(|&id| id != IDLE).partition(|id| taken.contains(id));
        for (target, is_reachable) in [(rng.choice(reachable), true), (rng.choice(unreachable), false)] {
            let Some(target) = target else { continue };
            let proof = reduction::prove(&system, &Trace::reaching(Label::among([target])), &Options::default());
            assert_eq!(proof.is_none(), is_reachable, "{target:?}\n{system:?}");
            counts[usize::from(is_reachable)] += 1;
        }
    }
    assert!(counts[0] > 100 && counts[1] > 100, "{counts:?}");
}

#[test]
fn a_small_system_rules_out_no_state_that_a_run_reaches() {
    let (mut rng, mut proved) = (Rng::with_seed(13), 0);
    let mut solver = Solver::new(Limit::default());
    for _ in 0..1_000 {
        let system = system(&mut rng);
        let condition = tiny::state_predicate(&mut rng, &system) & tiny::state_predicate(&mut rng, &system);
        if local::prove(&system, &condition.vars().into_iter().collect(), condition, &mut solver, &Options::default())
            .is_some()
        {
            assert!(
                explore(&system).0.iter().all(|state| condition.value_in(state) == Some(0)),
                "{}\n{system:?}",
                system.show(condition)
            );
            proved += usize::from(!condition.is_false());
        }
    }
    assert!(proved > 100, "only {proved}");
}
