//! Facts about any two tokens.
//!
//! *Claim and slices.* Two threads are about to use one index. One of them got its share first, from a counter or
//! from its creator, and that never goes back. So the later share begins where the earlier has ended.
//!
//! *Order.* Items of one kind, such as poison pills, come into a queue only after all of another kind.

use std::collections::BTreeSet;

use propter_model::interval::Interval;
use propter_model::term::{Term, Var};
use propter_net::{Danger, Kind, Net, PlaceId};

use crate::facts::{Pair, Rule, claim_for};
use crate::forms::{Forms, comparisons, unwrapped};

/// The variables of tokens that decide whether two of them race.
fn racing_indices(net: &Net, forms: &Forms) -> Vec<Var> {
    let races = net.hazards.iter().filter(|own| matches!(own.danger, Danger::Race(_)) && own.action.stage.is_none());
    let mut indices = BTreeSet::new();
    for action in races.map(|own| &own.action) {
        let token_of =
            |var: &Var| action.tokens().position(|(place, copy)| net.places[place].copies[copy].contains(var));
        for (term, _) in comparisons(action.guard) {
            if term.vars().iter().filter_map(token_of).collect::<BTreeSet<_>>().len() > 1 {
                indices.extend(term.vars().into_iter().filter(|var| !var.is_input() && !forms.is_shared(var.term())));
            }
        }
    }
    indices.into_iter().collect()
}

/// By how much a step may raise one of these variables, if by more than one.
fn strides(net: &Net, is_index: impl Fn(Var) -> bool) -> BTreeSet<i128> {
    let mut strides = BTreeSet::new();
    for transition in &net.transitions {
        let given = transition
            .gives
            .iter()
            .flat_map(|own| net.places[own.place].copies[0].iter().copied().zip(own.values.iter().copied()));
        for (_, value) in given.chain(transition.updates.iter().copied()).filter(|own| is_index(own.0)) {
            let (parts, stride) = unwrapped(value).linear();
            strides.extend((matches!(parts[..], [(1, _)]) && stride > 1).then_some(stride));
        }
    }
    strides
}

pub fn propose(net: &Net, forms: &Forms) -> Vec<Pair> {
    let mut pairs = Vec::new();
    let of_kind = |place: PlaceId, copy: usize, fits: &dyn Fn(Var) -> bool| -> Vec<Var> {
        net.places[place].copies[copy].iter().copied().filter(|&var| fits(var)).collect()
    };
    for queue in &net.queues {
        let is_position = |var| net.variable(var).kind == Kind::Position;
        for (&first, &second) in queue.places.iter().flat_map(|a| queue.places.iter().map(move |b| (a, b))) {
            for (a, b) in of_kind(first, 0, &is_position).into_iter().zip(of_kind(second, 1, &is_position)) {
                let claim = if first == second { !a.term().equals(b) } else { a.term().less_than(b) };
                pairs.push(Pair { rule: Rule::Order, places: [first, second], claim });
                pairs.extend((first < second).then(|| Pair {
                    rule: Rule::Order,
                    places: [first, second],
                    claim: !a.term().equals(b),
                }));
            }
        }
    }
    let indices = racing_indices(net, forms);
    let is_index = |var: Var| indices.iter().any(|&index| forms.are_kin(index, var));
    let strides = strides(net, is_index);
    let holders: Vec<PlaceId> =
        (0..net.places.len()).filter(|&own| net.places[own].thread.is_none_or(|thread| !thread.has_ended)).collect();
    for (&first, &second) in holders.iter().flat_map(|a| holders.iter().filter(move |&b| a <= b).map(move |b| (a, b))) {
        let (ours, theirs) = (of_kind(first, 0, &is_index), of_kind(second, 1, &is_index));
        let mut add = |rule, claim| pairs.push(Pair { rule, places: [first, second], claim });
        for (&a, &b) in
            ours.iter().flat_map(|a| theirs.iter().map(move |b| (a, b))).filter(|own| forms.are_kin(*own.0, *own.1))
        {
            let distance: Term = a.term() - b;
            add(Rule::Claim, !distance.equals(0));
            for &stride in &strides {
                add(Rule::Claim, !distance.within(Interval::new(1 - stride, stride - 1)));
                add(Rule::Slices, !distance.wrap(Interval::new(0, stride - 1)).equals(0));
            }
            if net.variable(a).identity == net.variable(b).identity {
                for (&start, &other_start) in ours.iter().flat_map(|own| theirs.iter().map(move |other| (own, other))) {
                    if start != a && other_start != b {
                        add(Rule::Slices, a.term().at_most(other_start) | b.term().at_most(start));
                    }
                }
            }
        }
    }
    for _ in 0..2 {
        pairs.extend(before_computing(net, &pairs));
    }
    // The elements of a new array come all at once, so no step would be checked for two of them.
    let in_bulk = net.transitions.iter().flat_map(|own| &own.gives).filter(|given| given.count != Term::from(1));
    pairs.retain(|pair| in_bulk.clone().all(|given| pair.places != [given.place; 2]));
    pairs
}

/// A thread may compute its share from its number. What is to hold of the share must then hold of that computation.
fn before_computing(net: &Net, pairs: &[Pair]) -> Vec<Pair> {
    let mut earlier = BTreeSet::new();
    for transition in net.transitions.iter().filter(|own| own.action.stage.is_none() && own.action.takes.len() == 1) {
        let (from, given) = (transition.action.takes[0], &transition.gives[0]);
        let is_start = net.transitions.iter().all(|own| own.action.stage.is_some() || own.gives[0].place != from);
        let own = &net.places[from];
        for (pair, side) in pairs
            .iter()
            .flat_map(|pair| [(pair, 0), (pair, 1)])
            .filter(|own| is_start && own.0.places[own.1] == given.place)
        {
            let values: Vec<Term> =
                given.values.iter().map(|&value| own.with_values(value, &own.values_of(side))).collect();
            let other = net.places[pair.places[1 - side]].values_of(1 - side);
            let claim = claim_for(net, pair, side, &values, &other);
            let mut places = pair.places;
            places[side] = from;
            if claim.vars().iter().all(|var| own.copies[side].contains(var) || other.contains(&var.term())) {
                earlier.insert((places, claim, pair.rule));
            }
        }
    }
    let is_new = |pair: &Pair| {
        pair.claim.as_constant().is_none()
            && !pairs.iter().any(|old| (old.places, old.claim) == (pair.places, pair.claim))
    };
    earlier.into_iter().map(|(places, claim, rule)| Pair { rule, places, claim }).filter(is_new).collect()
}
