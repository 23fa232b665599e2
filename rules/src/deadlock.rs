//! The states of a net in which threads remain, and each of them waits.

use propter_model::term::{Role, Term, Var, VarInfo};
use propter_net::{Action, Net, PlaceId, StageId, Sum};

use crate::conditions::Invariant;

/// A term of an action, for a thread of its first place with these values. Its inputs, and what it finds in other
/// tokens, are fresh for each `usage`.
pub fn for_thread(net: &Net, action: &Action, values: &[Term], usage: usize, term: Term) -> Term {
    let fresh = |var: Var| {
        let role = Role::Input(1 + 2 * usage as u32 + u32::from(var.is_input()));
        Var::new(VarInfo { role, ..*var.info() }).term()
    };
    let others: Vec<Var> =
        action.tokens().skip(1).flat_map(|(place, copy)| net.places[place].copies[copy].iter().copied()).collect();
    term.substitute(|var| {
        let own = net.places[action.takes[0]].copies[0].iter().position(|&own| own == var).map(|at| values[at]);
        own.or_else(|| (var.is_input() || others.contains(&var)).then(|| fresh(var)))
    })
}

/// That no thread of a token of the place with these values can move.
pub fn waits_at(net: &Net, place: PlaceId, values: &[Term], usage: usize) -> Term {
    Term::all(net.places[place].seats().map(|seat| {
        let waits = net.waits.iter().filter(|wait| wait.is_of(place, seat));
        Term::any(waits.map(|wait| for_thread(net, wait, values, 2 * usage + usize::from(seat), wait.guard)))
    }))
}

/// That the first thread cannot move, or has ended.
pub fn first_waits(net: &Net, stage: StageId) -> Term {
    let waits = net.waits.iter().filter(|wait| wait.stage == Some(stage));
    Term::any(waits.map(|wait| net.enabling(wait))) | net.stages[stage].has_ended.into()
}

/// If the threads of a place wait only while the sum's measure is zero, as at a barrier, so is the sum.
fn of_waiting(net: &Net, sum: &Sum) -> Term {
    let mut waits = net.waits.iter().filter(|wait| wait.stage.is_none() && wait.takes[0] == sum.place);
    let is_zero =
        waits.clone().next().is_some() && waits.all(|wait| wait.guard.evidently_implies(sum.measure.equals(0)));
    if is_zero { sum.var.term().equals(0) } else { true.into() }
}

pub fn all_wait(net: &Net, stage: StageId, invariant: &Invariant) -> Term {
    let running = net.places.iter().enumerate().filter(|own| own.1.running().is_some() && !invariant.is_empty(own.0));
    let some_remain = Term::any(running.clone().map(|own| own.1.has(0))) | (!net.stages[stage].has_ended).into();
    let wait = running.map(|(id, place)| !place.has(0) | waits_at(net, id, &place.values_of(0), id));
    Term::all(wait.chain(net.sums.iter().map(|sum| of_waiting(net, sum)))) & first_waits(net, stage) & some_remain
}
