//! `certify` accepts each proof, and accepts it for a slightly changed system only if it is true of that too.

use fastrand::Rng;
use propter_certify::Solver;
use propter_model::proof::Proof;
use propter_model::system::{Fairness, IDLE, INIT, System};
use propter_model::trace::Trace;

use super::tiny;
use crate::Options;

const CHANGES: usize = 4;

pub fn options() -> Options {
    Options { keeps_proof: true, ..Options::default() }
}

/// One transition loses a part of its guard, or writes another value to a variable that is no program counter.
fn changed(system: &System, rng: &mut Rng) -> System {
    let mut new = System::default();
    let chosen = rng.usize(..system.steps().len() - 1);
    for &(var, initial) in &system.transition(INIT).updates {
        new.add_variable(system.show(var.term()), var.range(), initial);
    }
    for (index, id) in system.steps().filter(|&id| id != IDLE).enumerate() {
        let mut transition = system.transition(id).clone();
        let data = transition.updates.iter_mut().find(|update| !system.is_counter(update.0));
        match data.filter(|_| rng.bool()) {
            _ if index != chosen => {}
            Some(update) => update.1 = rng.i128(tiny::VALUES.low..=tiny::VALUES.high).into(),
            None => {
                let in_range = transition.updates.iter().map(|(var, value)| value.within(var.range()));
                let kept = transition.guard.conjuncts().iter().copied().filter(|_| rng.bool());
                transition.guard = in_range.chain(kept).fold(true.into(), |all, part| all & part);
            }
        }
        match transition.control {
            Some(control) => new.add_move(transition.name, control, transition.guard, transition.updates),
            None => new.add_transition(transition.name, transition.guard, transition.updates),
        };
    }
    new
}

#[derive(Default)]
pub struct Rechecker {
    solver: Solver,
    /// How often a change has made the claim false.
    pub falsified: usize,
}

impl Rechecker {
    pub fn recheck(
        &mut self,
        system: &System,
        violation: &Trace,
        proof: Option<Proof>,
        is_violated: impl Fn(&System) -> bool,
    ) {
        let proof = proof.expect("the tableau is a proof");
        let mut rng = Rng::with_seed(self.falsified as u64);
        let mut check =
            |system: &System| propter_certify::check(system, violation, Fairness::None, &proof, &mut self.solver);
        assert_eq!(check(system), Ok(()), "{system:?}\n{violation:?}\n{proof:?}");
        for faulty in (0..CHANGES).map(|_| changed(system, &mut rng)).filter(is_violated) {
            assert!(check(&faulty).is_err(), "{faulty:?}\n{violation:?}\n{proof:?}");
            self.falsified += 1;
        }
    }
}
