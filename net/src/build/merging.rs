//! Makes a net smaller without losing a run. Places whose threads can do the same from then on, such as the first lock
//! before a wait and the lock after it, become one. So do steps that differ only in a token that they look at.

use propter_model::term::{Term, Var};
use rustc_hash::FxHashSet;

use crate::{Action, Given, Kind, Net, PlaceId, Transition};

/// A step of a place's thread in terms that do not name the place: whether it is the partner's, what else it takes, its guard, what it changes, and
/// what it gives.
type Behaviour = (bool, Vec<PlaceId>, Term, Vec<(Var, Term)>, Vec<(PlaceId, Vec<Term>)>);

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
            action.is_partners,
            action.takes[1..].to_vec(),
            neutral(action.guard),
            updates.map(|own| (own.0, neutral(own.1))).collect(),
            gives.collect(),
        )
    });
    let of_waits = net.waits.iter().filter(|wait| is_own(wait));
    of_transitions
        .chain(
            of_waits
                .map(|wait| (wait.is_partners, wait.takes[1..].to_vec(), neutral(wait.guard), Vec::new(), Vec::new())),
        )
        .collect()
}

/// The step without the last token that it takes, for as long as it gives that back as it was and reads nothing of it,
/// as of the neighbour of a node in a list.
pub fn without_onlookers(net: &Net, mut transition: Transition) -> Transition {
    let own = usize::from(transition.action.stage.is_none());
    while let Some((place, copy)) = transition.action.tokens().skip(own).last() {
        let (values, variables) = (net.places[place].values_of(copy), &net.places[place].copies[copy]);
        let is_same = |given: &Given| given.place == place && given.values == values && given.count == Term::from(1);
        let Some(back) = (own..transition.gives.len()).find(|&at| is_same(&transition.gives[at])) else { break };
        let others = transition.gives.iter().enumerate().filter(|given| given.0 != back);
        let given = others.flat_map(|(_, given)| given.values.iter().copied().chain([given.count, given.condition]));
        let mut terms = given.chain(transition.updates.iter().map(|update| update.1)).chain([transition.action.guard]);
        if terms.any(|term| variables.iter().any(|&var| term.mentions(var))) {
            break;
        }
        transition.action.takes.pop();
        transition.gives.remove(back);
    }
    transition
}

/// For each place its new number, if any can be merged. The numbers keep the order of the first members.
pub fn merged_places(net: &Net) -> Option<Vec<PlaceId>> {
    let mut classes = Vec::new();
    let mut numbers = Vec::new();
    for (id, place) in net.places.iter().enumerate() {
        let identities: Vec<usize> = place.copies[0].iter().map(|&var| net.variable(var).identity).collect();
        let company = (
            place.partner.map(|own| own.template),
            net.queues.iter().position(|own| own.places.contains(&id)),
            place.is_joint,
        );
        let key = place
            .running()
            .map(|thread| (thread.template, company, identities, place.elements.clone(), behaviours(net, id)));
        let known = classes.iter().position(|other| key.is_some() && *other == key);
        numbers.push(known.unwrap_or(classes.len()));
        classes.extend(known.is_none().then_some(key));
    }
    (classes.len() < net.places.len()).then_some(numbers)
}
