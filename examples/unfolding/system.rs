//! The system of Esparza and Heljanko, which has exponentially many states.

use propter::{Interval, Label, System, Term, Trace};

/// `n + 1` processes, and the trace in which their joint transition `c` fires. It needs `a` and every `b`. With
/// `has_conflict`, `a` and the first `b` both leave the start of one process, so only one of them can happen.
pub fn system(n: usize, has_conflict: bool) -> (System, Trace) {
    let mut system = System::default();
    let at: Vec<_> =
        (0..=n).map(|process| system.add_variable(format!("p{process}"), Interval::new(1, 4), 1)).collect();
    let moves = [(at[0], 2.into()), (at[1], 4.into())];
    system.add_transition(
        "a",
        at[0].term().equals(1) & at[1].term().equals(1),
        moves[..1 + usize::from(has_conflict)].to_vec(),
    );
    for (process, &place) in at.iter().enumerate().skip(1) {
        system.add_transition(format!("b{process}"), place.term().equals(1), vec![(place, 2.into())]);
    }
    let all_ready = Term::all(at.iter().map(|place| place.term().equals(2)));
    let c = system.add_transition("c", all_ready, at.iter().map(|&place| (place, 3.into())).collect());
    (system, Trace::reaching(Label::among([c])))
}
