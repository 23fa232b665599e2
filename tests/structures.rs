//! The paper's example and its four structures, through the library.

use propter::{Covering, Interval, Label, Options, System, Trace, Verdict, check};

#[path = "../examples/unfolding/system.rs"]
mod unfolding;

/// The size of the proof, or `None` if there is none within a few hundred nodes.
fn proof_size(system: &System, violation: &Trace, covering: Covering) -> Option<usize> {
    let mut options = Options::default();
    (options.covering, options.most_nodes) = (covering, if covering == Covering::Abstract { usize::MAX } else { 300 });
    let outcome = check(system, violation, &options);
    assert!(!matches!(outcome.verdict, Verdict::Violated(_)));
    matches!(outcome.verdict, Verdict::Holds).then(|| outcome.tableau.node_count())
}

#[test]
fn esparza_heljanko_takes_at_most_seven_nodes_at_any_size() {
    for n in (2..40).chain([100, 1_000]) {
        let (system, violation) = unfolding::system(n, true);
        for covering in [Covering::None, Covering::Abstract] {
            assert!(proof_size(&system, &violation, covering).is_some_and(|nodes| nodes <= 7), "n = {n}");
        }
    }
}

#[test]
fn esparza_heljanko_without_its_conflict_runs_every_process() {
    let (system, violation) = unfolding::system(30, false);
    let Verdict::Violated(run) = check(&system, &violation, &Options::default()).verdict else {
        panic!("`c` can fire")
    };
    assert_eq!(run.len(), 33);
}

/// Stage `i` needs stage `i - 1`, and the first is never enabled. Reaching any stage is the violation.
fn pipeline(stages: usize) -> (System, Trace) {
    let mut system = System::default();
    let done: Vec<_> =
        (0..=stages).map(|stage| system.add_variable(format!("done{stage}"), Interval::BOOL, 0)).collect();
    let stage =
        |pair: &[propter::Var]| system.add_transition("stage", pair[0].term().equals(1), vec![(pair[1], 1.into())]);
    let violation = Trace::reaching(Label::among(done.windows(2).map(stage)));
    (system, violation)
}

#[test]
fn acyclic_coverings_share_what_the_unwinding_repeats() {
    let (system, violation) = pipeline(12);
    let [unwinding, tableau] =
        [Covering::None, Covering::Acyclic].map(|covering| proof_size(&system, &violation, covering).unwrap());
    assert!(tableau <= 2 * 12 + 1 && unwinding > 12 * 12 / 2, "{unwinding} and {tableau} nodes");
}

#[test]
fn only_a_causal_loop_closes_a_circular_need() {
    let mut system = System::default();
    let [x, y] = ["x", "y"].map(|name| system.add_variable(name, Interval::BOOL, 0));
    let a = system.add_transition("a", x.term().equals(1), vec![(y, 1.into())]);
    system.add_transition("b", y.term().equals(1), vec![(x, 1.into())]);
    let violation = Trace::reaching(Label::among([a]));
    assert_eq!(proof_size(&system, &violation, Covering::Acyclic), None);
    assert_eq!(proof_size(&system, &violation, Covering::Looping), Some(3));
}

/// `threads` enter a critical section under one lock. The violation is two of them inside.
fn locks(threads: usize) -> (System, Trace) {
    let mut system = System::default();
    let lock = system.add_variable("lock", Interval::BOOL, 0);
    let inside: Vec<_> =
        (0..threads).map(|thread| system.add_variable(format!("inside{thread}"), Interval::BOOL, 0)).collect();
    for &thread in &inside {
        system.add_transition("enter", lock.term().equals(0), vec![(lock, 1.into()), (thread, 1.into())]);
        system.add_transition("leave", thread.term().equals(1), vec![(lock, 0.into()), (thread, 0.into())]);
    }
    (system, Trace::reaching(Label::satisfying(inside[0].term().equals(1) & inside[1].term().equals(1))))
}

#[test]
fn abstract_traces_prove_mutual_exclusion_in_quadratic_size() {
    for threads in [4, 8, 16] {
        let (system, violation) = locks(threads);
        assert!(
            proof_size(&system, &violation, Covering::Abstract).is_some_and(|nodes| nodes <= 6 * threads * threads),
            "{threads} threads"
        );
    }
    let (system, violation) = locks(4);
    assert_eq!(proof_size(&system, &violation, Covering::Looping), None);
}

#[test]
fn a_trace_of_several_events_with_a_labelled_link() {
    // Is there a second entry of thread 0 with the lock held all the way from its first? Only if anyone may enter.
    for (is_guarded, expected) in [(true, false), (false, true)] {
        let mut system = System::default();
        let lock = system.add_variable("lock", Interval::BOOL, 0);
        let enter =
            system.add_transition("enter", lock.term().equals(0) | (!is_guarded).into(), vec![(lock, 1.into())]);
        system.add_transition("leave", true.into(), vec![(lock, 0.into())]);
        let mut violation = Trace::default();
        let [first, second] = [(); 2].map(|()| violation.add_event(Label::among([enter])));
        violation.add_link(first, second, lock.term().primed().equals(1));
        violation.add_conflict(first, second);
        let verdict = check(&system, &violation, &Options::default()).verdict;
        assert_eq!((matches!(verdict, Verdict::Violated(_)), matches!(verdict, Verdict::Holds)), (expected, !expected));
    }
}
