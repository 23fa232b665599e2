//! Finds the places whose threads can do the same from then on, such as the first lock before a wait and the lock after
//! it. One place that has all their steps loses no run.

use propter_model::term::{Term, Var};
use rustc_hash::FxHashSet;

use crate::{Action, Kind, Net, PlaceId};

/// A step of a place's thread in terms that do not name the place: what else it takes, its guard, what it changes, and
/// what it gives.
type Behaviour = (Vec<PlaceId>, Term, Vec<(Var, Term)>, Vec<(PlaceId, Vec<Term>)>);

fn behaviours(net: &Net, place: PlaceId) -> FxHashSet<Behaviour> {
    let own = &net.places[place];
    let neutral: Vec<Term> =
        own.copies[0].iter().map(|&var| net.variables[net.variable(var).identity].var.term()).collect();
    let neutral = |term: Term| own.with_values(term, &neutral);
    let is_own = |action: &Action| action.stage.is_none() && action.takes[0] == place;
    let of_transitions = net.transitions.iter().filter(|transition| is_own(&transition.action)).map(|transition| {
        let updates = transition.updates.iter().filter(|update| net.variable(update.0).kind != Kind::Count);
        let gives =
            transition.gives.iter().map(|given| (given.place, given.values.iter().copied().map(neutral).collect()));
        let action = &transition.action;
        (
            action.takes[1..].to_vec(),
            neutral(action.guard),
            updates.map(|own| (own.0, neutral(own.1))).collect(),
            gives.collect(),
        )
    });
    let of_waits = net.waits.iter().filter(|wait| is_own(wait));
    of_transitions
        .chain(of_waits.map(|wait| (wait.takes[1..].to_vec(), neutral(wait.guard), Vec::new(), Vec::new())))
        .collect()
}

/// For each place its new number, if any can be merged. The numbers keep the order of the first members.
pub fn merged_places(net: &Net) -> Option<Vec<PlaceId>> {
    let mut classes = Vec::new();
    let mut numbers = Vec::new();
    for (id, place) in net.places.iter().enumerate() {
        let identities: Vec<usize> = place.copies[0].iter().map(|&var| net.variable(var).identity).collect();
        let key = place
            .running()
            .filter(|_| !place.is_joint)
            .map(|thread| (thread.template, identities, place.elements.clone(), behaviours(net, id)));
        let known = classes.iter().position(|other| key.is_some() && *other == key);
        numbers.push(known.unwrap_or(classes.len()));
        classes.extend(known.is_none().then_some(key));
    }
    (classes.len() < net.places.len()).then_some(numbers)
}
