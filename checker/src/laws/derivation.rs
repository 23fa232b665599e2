//! Finds the sums that no step changes. Their factors are the unknowns of linear equations: in the change that a step
//! makes, each term must cancel.

use std::collections::BTreeMap;

use propter_model::system::{IDLE, INIT, Move, System, Transition, TransitionId};
use propter_model::term::{Kind, Term, Var};
use rustc_hash::FxHashMap;

use super::nullspace::{Equations, Row};
use crate::solver::Limit;

const MOST_UNKNOWNS: usize = 20_000;
const LARGEST_FACTOR: i128 = 1 << 40;

/// The claim that the shared part and the shares of all threads add up to zero.
pub struct Law {
    pub shared: Term,
    /// By program counter and location: a sum of the thread's own variables. It is zero at any other location.
    pub shares: BTreeMap<Var, BTreeMap<i128, Term>>,
    /// If some variable wraps around, it is zero only modulo this.
    pub modulus: Option<i128>,
}

/// A variable or the number 1, and the counter and location for which it has a factor of its own.
type Summand = (Term, Option<(Var, i128)>);

#[derive(Default)]
struct Derivation {
    /// For each program counter, the variables that only its thread mentions.
    own: BTreeMap<Var, Vec<Var>>,
    shared: Vec<Var>,
    /// Where each thread begins.
    first: FxHashMap<Var, i128>,
    numbers: FxHashMap<Summand, usize>,
    summands: Vec<Summand>,
    moduli: FxHashMap<Var, i128>,
    equations: Equations,
}

/// Laws that hold until a transition other than the `counted` ones is taken. `None` if some belong to no thread,
/// or it takes too long.
pub fn derive(system: &System, counted: impl Fn(TransitionId) -> bool, limit: &Limit) -> Option<Vec<Law>> {
    let mut derivation = Derivation::new(system)?;
    let shared = derivation.shared.clone();
    // The equations determine high unknowns from low ones. So the shared variables are numbered first, and each that
    // stays free gives a law.
    for var in &shared {
        derivation.number(var.term(), None);
    }
    derivation.add_start(system.transition(INIT))?;
    for transition in system.steps().filter(|&id| id != IDLE && counted(id)).map(|id| system.transition(id)) {
        if derivation.summands.len() >= MOST_UNKNOWNS || limit.is_reached() {
            return None;
        }
        derivation.add_step(transition)?;
    }
    let changing = (0..shared.len()).filter(|&at| !system.writers(shared[at]).is_empty());
    let mut laws = Vec::new();
    for free in changing {
        limit.check().ok()?;
        if let Some(factors) = derivation.equations.solution(free) {
            laws.extend(derivation.law(&factors));
        }
    }
    Some(laws)
}

/// Whether the update leaves a program counter alone or sets it to `first`.
fn only_starts(value: Term, counter: Var, first: i128) -> bool {
    match *value.kind() {
        Kind::Ite(_, a, b) => only_starts(a, counter, first) && only_starts(b, counter, first),
        _ => value == counter.term() || value.as_constant() == Some(first),
    }
}

impl Derivation {
    fn new(system: &System) -> Option<Derivation> {
        if !system.has_only_threads() {
            return None;
        }
        // For each variable, the program counter of the only thread that mentions it, or `None` if several do.
        let mut users = BTreeMap::<Var, Option<Var>>::new();
        for thread in system.threads() {
            let mentioned = thread.transitions().iter().flat_map(|&id| system.transition(id).variables());
            for var in mentioned.filter(|var| !var.info().is_array) {
                let user = users.entry(var).or_insert(Some(thread.counter()));
                if *user != Some(thread.counter()) {
                    *user = None;
                }
            }
        }
        let mut derivation = Derivation::default();
        for thread in system.threads() {
            derivation.own.insert(thread.counter(), Vec::new());
            derivation.first.insert(thread.counter(), thread.first_location());
        }
        for (var, user) in users.into_iter().filter(|&(var, _)| !system.is_counter(var)) {
            match user {
                Some(counter) => derivation.own.entry(counter).or_default().push(var),
                None => derivation.shared.push(var),
            }
        }
        Some(derivation)
    }

    /// The number of the unknown factor of a summand. A thread that has not started has the share that it will start
    /// with.
    fn number(&mut self, term: Term, place: Option<(Var, i128)>) -> usize {
        let place = place.map(|(counter, location)| (counter, location.max(self.first[&counter])));
        *self.numbers.entry((term, place)).or_insert_with(|| {
            self.summands.push((term, place));
            self.summands.len() - 1
        })
    }

    /// The value after the transition, but for wrap-around.
    fn after(&mut self, transition: &Transition, var: Var) -> Term {
        let value = transition.value_of(var).unwrap_or(var.term());
        match *value.kind() {
            Kind::Wrap(sum, range) if range == var.range() && range.count().count_ones() == 1 => {
                self.moduli.insert(var, range.count());
                sum
            }
            _ => value,
        }
    }

    fn share(&mut self, place: (Var, i128), mut value: impl FnMut(&mut Self, Var) -> Term) -> Vec<(usize, Term)> {
        let own = self.own[&place.0].clone().into_iter();
        let one = (self.number(1.into(), Some(place)), 1.into());
        own.map(|var| (self.number(var.term(), Some(place)), value(self, var))).chain([one]).collect()
    }

    /// Adds the equations that make the terms, each times its unknown, add up to zero whatever their variables are.
    fn require_zero(&mut self, products: impl Iterator<Item = (usize, Term)>) -> Option<()> {
        let mut rows = BTreeMap::<Term, Row>::new();
        for (unknown, term) in products {
            let (parts, constant) = term.linear();
            for (factor, part) in parts.into_iter().chain([(constant, 1.into())]) {
                let entry = rows.entry(part).or_default().entry(unknown).or_default();
                *entry = entry.checked_add(factor)?;
            }
        }
        rows.into_values().try_for_each(|row| self.equations.add(row))
    }

    fn add_start(&mut self, init: &Transition) -> Option<()> {
        let shared = self.shared.clone().into_iter();
        let mut products: Vec<_> = shared.map(|var| (self.number(var.term(), None), self.after(init, var))).collect();
        for counter in self.own.keys().copied().collect::<Vec<_>>() {
            products.extend(
                self.share((counter, init.value_of(counter)?.as_constant()?), |this, var| this.after(init, var)),
            );
        }
        self.require_zero(products.into_iter())
    }

    fn add_step(&mut self, transition: &Transition) -> Option<()> {
        let Move { counter, from, to } = transition.control?;
        let mut products = self.share((counter, to), |this, var| this.after(transition, var));
        products.extend(
            self.share((counter, from), |_, var| var.term()).into_iter().map(|(unknown, term)| (unknown, -term)),
        );
        for &(var, value) in transition.updates.iter().filter(|update| update.0 != counter) {
            if let Some(&first) = self.first.get(&var) {
                if !only_starts(value, var, first) {
                    return None;
                }
            } else if self.shared.binary_search(&var).is_ok() {
                products.push((self.number(var.term(), None), self.after(transition, var) - var.term()));
            }
        }
        let fixed = transition.guard.conjuncts().iter().filter_map(|part| match *part.kind() {
            Kind::Within(term, bounds) => Some((term.as_var()?, bounds.meet(term.range()).as_point()?.into())),
            _ => None,
        });
        let fixed: FxHashMap<Var, Term> = fixed.collect();
        self.require_zero(
            products.into_iter().map(|(unknown, term)| (unknown, term.substitute(|var| fixed.get(&var).copied()))),
        )
    }

    fn law(&self, factors: &Row) -> Option<Law> {
        let mut law = Law { shared: 0.into(), shares: BTreeMap::new(), modulus: None };
        for (&unknown, &factor) in factors {
            let (term, place) = self.summands[unknown];
            let sum = match place {
                Some((counter, location)) => law.shares.entry(counter).or_default().entry(location).or_insert(0.into()),
                None => &mut law.shared,
            };
            *sum = *sum + term.scaled(Some(factor).filter(|factor| factor.abs() < LARGEST_FACTOR)?);
            law.modulus =
                law.modulus.into_iter().chain(term.as_var().and_then(|var| self.moduli.get(&var).copied())).min();
        }
        for (counter, shares) in &mut law.shares {
            let first = shares.get(&self.first[counter]).copied();
            shares.extend((counter.range().low..self.first[counter]).filter_map(|location| Some((location, first?))));
        }
        Some(law)
    }
}
