//! The verdict of each structure on random systems and traces agrees with enumeration.

use fastrand::Rng;
use propter_model::system::System;
use propter_model::trace::{Label, Trace};

use super::proofs::{self, Rechecker};
use super::tiny;
use crate::{Covering, Options, Verdict, check};

/// Gives how many verdicts were `holds`, `violated` and unknown.
fn compare(
    covering: Covering,
    samples: bool,
    rounds: usize,
    violation: impl Fn(&mut Rng, &System) -> Trace,
) -> [usize; 3] {
    let mut rng = Rng::with_seed(7);
    let mut counts = [0; 3];
    let mut rechecker = Rechecker::default();
    for _ in 0..rounds {
        let system = tiny::system(&mut rng);
        let trace = violation(&mut rng, &system);
        let outcome = check(&system, &trace, &Options { covering, samples, most_nodes: 60, ..proofs::options() });
        match outcome.verdict {
            Verdict::Holds => {
                let is_violated =
                    |system: &System, length| tiny::runs(system, length).iter().any(|run| tiny::accepts(&trace, run));
                assert!(!is_violated(&system, 5), "{covering:?}\n{system:?}\n{trace:?}");
                rechecker.recheck(&system, &trace, outcome.tableau.to_proof(), |changed| is_violated(changed, 4));
                counts[0] += 1;
            }
            Verdict::Violated(run) => {
                assert!(
                    tiny::accepts(&trace, &tiny::run_of(&system, &run)),
                    "{covering:?}\n{system:?}\n{trace:?}\n{run:?}"
                );
                counts[1] += 1;
            }
            Verdict::Endless { .. } => panic!("the trace is finite"),
            Verdict::Unknown(unknown) => {
                assert_eq!(unknown, crate::Unknown::TooManyNodes, "{covering:?}\n{system:?}\n{trace:?}");
                counts[2] += 1;
            }
        }
    }
    assert!(rechecker.falsified > 5, "only {}", rechecker.falsified);
    counts
}

#[test]
fn every_structure_is_right_on_any_trace() {
    for covering in [Covering::None, Covering::Acyclic, Covering::Looping, Covering::Abstract] {
        let [holds, violated, _] = compare(covering, true, 400, |rng, system| {
            let events = rng.usize(1..=3);
            tiny::trace(rng, system, events)
        });
        assert!(holds > 100 && violated > 100, "{covering:?} proved {holds} and refuted {violated}");
    }
}

#[test]
fn the_abstract_tableau_decides_reachability_with_and_without_samples() {
    for samples in [true, false] {
        let [holds, violated, unknown] = compare(Covering::Abstract, samples, 1_500, |rng, system| {
            Trace::reaching(Label::satisfying(tiny::state_predicate(rng, system) & tiny::state_predicate(rng, system)))
        });
        assert!(holds > 300 && violated > 300 && unknown < 10, "{holds} proved, {violated} refuted, {unknown} open");
    }
}
