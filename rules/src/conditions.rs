//! What the facts say of a state, and what a step must show of the next.

use propter_model::interval::{NO_HIGH, NO_LOW};
use propter_model::term::{Kind, Term, Var};
use propter_net::{Action, Net, Place, PlaceId, Sum, Transition};
use rustc_hash::FxHashSet;

use crate::facts::{Pair, StageFacts, claim_for, implication};

/// The facts of one stage, ready for the solver.
pub struct Invariant {
    pub facts: StageFacts,
    pub background: Term,
    shared: FxHashSet<Term>,
    /// The places that have no tokens.
    is_empty: Vec<bool>,
}

/// The tokens that no copy stands for are bounded as any token is.
fn sum_axiom(place: &Place, sum: &Sum, facts: &[Term]) -> Term {
    let named = (0..place.copies.len())
        .map(|copy| (-1, place.has(copy).ite(place.with_values(sum.measure, &place.values_of(copy)), 0.into())));
    let rest = Term::sum(&named.collect::<Vec<_>>(), 0) + sum.var;
    let others = place.count.term() - place.copies.len() as i128;
    let of_measure = |fact: &Term| {
        if let Kind::Within(term, bounds) = *fact.kind() { (term == sum.measure).then_some(bounds) } else { None }
    };
    let bounds = facts.iter().filter_map(of_measure).fold(sum.measure.range(), |all, own| all.meet(own));
    let low = (bounds.low != NO_LOW).then(|| others.scaled(bounds.low).at_most(rest));
    let high = (bounds.high != NO_HIGH).then(|| rest.at_most(others.scaled(bounds.high)));
    others.at_most(0).ite(rest.equals(0), Term::all(low.into_iter().chain(high)))
}

/// How many of the place's copies the background speaks of. An action adds those that it needs.
fn known_copies(net: &Net, place: PlaceId) -> usize {
    if net.sums.iter().any(|sum| sum.place == place) { net.places[place].copies.len() } else { 1 }
}

/// How many of the place's copies the facts speak of where the action is taken.
pub fn copies_at(net: &Net, place: PlaceId, action: &Action) -> usize {
    known_copies(net, place).max(action.taken_from(place) + 1)
}

impl Invariant {
    pub fn new(net: &Net, facts: StageFacts) -> Invariant {
        let shared: Vec<Term> = facts.shared.iter().map(implication).collect();
        let is_empty: Vec<bool> = net.places.iter().map(|place| shared.contains(&!place.has(0))).collect();
        let mut parts = shared.clone();
        parts.extend(&net.axioms);
        for (id, place) in net.places.iter().enumerate().filter(|own| !is_empty[own.0]) {
            let each = Term::all(facts.tokens[id].iter().copied());
            parts.extend(
                (0..known_copies(net, id))
                    .map(|copy| !place.has(copy) | place.with_values(each, &place.values_of(copy))),
            );
        }
        for sum in &net.sums {
            let own = (!is_empty[sum.place]).then(|| sum_axiom(&net.places[sum.place], sum, &facts.tokens[sum.place]));
            parts.push(own.unwrap_or_else(|| sum.var.term().equals(0)));
        }
        Invariant { facts, background: Term::all(parts), shared: shared.into_iter().collect(), is_empty }
    }

    pub fn is_empty(&self, place: PlaceId) -> bool {
        self.is_empty[place]
    }

    pub fn allows(&self, action: &Action) -> bool {
        action.takes.iter().all(|&place| !self.is_empty[place])
    }

    /// That the action is possible, and what the facts about pairs say of its tokens.
    pub fn premise(&self, net: &Net, pairs: &[Pair], action: &Action) -> Term {
        let mut parts = vec![net.enabling(action)];
        for (taken, copy) in action.tokens() {
            let own = net.places[taken].values_of(copy);
            if copy + 1 >= known_copies(net, taken) {
                let (place, each) = (&net.places[taken], Term::all(self.facts.tokens[taken].iter().copied()));
                parts.push(!place.has(copy + 1) | place.with_values(each, &place.values_of(copy + 1)));
            }
            for (pair, side) in sides(pairs, taken) {
                let other = pair.places[1 - side];
                let place = &net.places[other];
                let others = (0..copies_at(net, other, action))
                    .filter(|&at| !self.is_empty[other] && (other, at) != (taken, copy));
                parts.extend(others.map(|at| !place.has(at) | claim_for(net, pair, side, &own, &place.values_of(at))));
            }
        }
        Term::all(parts)
    }

    /// What must hold before the step for `next` to hold after it, apart from what this invariant says word for word.
    pub fn goals(&self, net: &Net, pairs: &[Pair], transition: &Transition, next: &StageFacts) -> Vec<Term> {
        let updated = |var: Var| transition.updates.iter().find(|update| update.0 == var).map(|update| update.1);
        let after = |fact: Term, place: &Place, values: &[Term]| {
            fact.substitute(|var| {
                place.copies[0].iter().position(|&own| own == var).map(|at| values[at]).or_else(|| updated(var))
            })
        };
        let changed = transition.updates.iter().fold(0, |all, update| all | update.0.signature());
        let shared = next
            .shared
            .iter()
            .map(implication)
            .map(|fact| if fact.signature() & changed == 0 { fact } else { transition.after(fact) });
        let mut goals: Vec<Term> = shared.filter(|goal| !self.shared.contains(goal)).collect();
        for (id, place) in net.places.iter().enumerate().filter(|own| !self.is_empty[own.0]) {
            let staying = transition.action.taken_from(id);
            let is_kept = |fact: &Term| {
                self.facts.tokens[id].contains(fact)
                    && (fact.signature() & changed == 0 || transition.after(*fact) == *fact)
            };
            let open = Term::all(next.tokens[id].iter().copied().filter(|fact| !is_kept(fact)));
            goals.push(!place.has(staying) | after(open, place, &place.values_of(staying)));
        }
        for (position, given) in transition.gives.iter().enumerate() {
            let each = Term::all(next.tokens[given.place].iter().copied());
            goals.push(!given.condition | after(each, &net.places[given.place], &given.values));
            for (pair, side) in sides(pairs, given.place) {
                let other = pair.places[1 - side];
                let staying = transition.action.taken_from(other);
                let of_staying = (
                    net.places[other].has(staying) & Term::from(!self.is_empty[other]),
                    net.places[other].values_of(staying),
                );
                let new = transition.gives[..position]
                    .iter()
                    .filter(|own| own.place == other)
                    .map(|own| (own.condition, own.values.clone()));
                for (exists, values) in new.chain([of_staying]) {
                    goals.push(!(given.condition & exists) | claim_for(net, pair, side, &given.values, &values));
                }
            }
        }
        goals.retain(|&goal| !transition.action.guard.evidently_implies(goal));
        goals
    }
}

/// The facts about pairs that a token of this place takes part in, each with its position there.
fn sides(pairs: &[Pair], place: PlaceId) -> impl Iterator<Item = (&Pair, usize)> {
    pairs.iter().flat_map(|pair| [(pair, 0), (pair, 1)]).filter(move |(pair, side)| pair.places[*side] == place)
}
