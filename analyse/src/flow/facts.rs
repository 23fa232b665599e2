//! What the branches on a path say about values. It is enough to tell the success of a `trylock` from its failure, and
//! to pair a lock that is taken on a condition with its unlock.

use propter_model::interval::Interval;
use propter_model::term::{Kind, Term, Var};

use crate::body::Body;
use crate::sources::is_near;

const MOST_FACTS: usize = 16;
const FALSE: Interval = Interval::point(0);
const TRUE: Interval = Interval::point(1);

/// What is handed on about a value, to a phi, a parameter or a result.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Known {
    Number(i128),
    Nonzero,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Fact {
    term: Term,
    range: Interval,
    /// The last block that defines one of its values, and the first after which one of them is no longer used.
    defined: usize,
    last_use: usize,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Facts(Vec<Fact>);

impl Known {
    pub fn join(a: Option<Known>, b: Option<Known>) -> Option<Known> {
        match (a?, b?) {
            (a, b) if a == b => Some(a),
            (Known::Number(0), _) | (_, Known::Number(0)) => None,
            _ => Some(Known::Nonzero),
        }
    }
}

impl Facts {
    fn range(&self, term: Term) -> Interval {
        if self.0.iter().all(|fact| fact.term.signature() & term.signature() == 0) {
            return term.range();
        }
        let computed = match *term.kind() {
            Kind::Sum(ref parts, constant) => (parts.iter())
                .fold(Interval::point(constant), |sum, &(factor, part)| sum.plus(self.range(part).scaled(factor))),
            Kind::Binary(operator, a, b) => operator.range(self.range(a), self.range(b)),
            Kind::Wrap(inner, range) => match self.range(inner) {
                own if range.includes(own) => own,
                own => own.as_point().map_or(range, |number| Interval::point(range.wrap(number))),
            },
            Kind::Ite(condition, a, b) => match self.truth(condition) {
                Some(truth) => self.range(if truth { a } else { b }),
                None => self.range(a).hull(self.range(b)),
            },
            Kind::Within(inner, bounds) => match self.range(inner) {
                own if bounds.includes(own) => TRUE,
                own if bounds.meet(own).is_empty() => FALSE,
                _ => Interval::BOOL,
            },
            Kind::Not(inner) => self.truth(inner).map_or(Interval::BOOL, |truth| Interval::point((!truth).into())),
            Kind::And(ref parts) => parts.iter().fold(TRUE, |all, &part| all.times(self.range(part))),
            _ => term.range(),
        };
        let known = self.0.iter().find(|fact| fact.term == term).map(|fact| fact.range.meet(computed));
        known.filter(|range| !range.is_empty()).unwrap_or(computed)
    }

    pub fn truth(&self, condition: Term) -> Option<bool> {
        let range = self.range(condition);
        if range == FALSE { Some(false) } else { (!range.contains(0)).then_some(true) }
    }

    fn set(&mut self, body: &Body, term: Term, range: Interval) {
        let (mut defined, mut last_use) = (0, usize::MAX);
        for value in term.vars().into_iter().map(|var| body.values[var.index()]) {
            let Some(own) = value.last_use else { return };
            (defined, last_use) = (defined.max(value.block), last_use.min(own));
        }
        self.0.retain(|fact| fact.term != term);
        if self.0.len() == MOST_FACTS {
            self.0.remove(0);
        }
        self.0.push(Fact { term, range, defined, last_use });
    }

    /// Tells whether the condition can have this truth value.
    pub fn assume(&mut self, body: &Body, condition: Term, truth: bool) -> bool {
        if let Some(known) = self.truth(condition) {
            return known == truth;
        }
        match *condition.kind() {
            Kind::Not(inner) => return self.assume(body, inner, !truth),
            Kind::And(ref parts) if truth => return parts.iter().all(|&part| self.assume(body, part, true)),
            Kind::Within(inner, bounds) => {
                let earlier = self.range(inner);
                match if truth { earlier.meet(bounds) } else { earlier.without(bounds) } {
                    range if range == earlier => self.set(body, condition, Interval::point(truth.into())),
                    range => self.set(body, inner, range),
                }
            }
            _ if condition.range() == Interval::BOOL => self.set(body, condition, Interval::point(truth.into())),
            _ => {}
        }
        true
    }

    /// An address counts only as not null, since another layout of memory would give it another number.
    pub fn known(&self, term: Term) -> Option<Known> {
        match self.range(term) {
            range if let Some(number) = range.as_point().filter(|&number| is_near(number)) => {
                Some(Known::Number(number))
            }
            range if !range.contains(0) => Some(Known::Nonzero),
            _ if self.0.is_empty() => None,
            _ => (self.truth(term.nonzero()) == Some(true)).then_some(Known::Nonzero),
        }
    }

    /// The value must hold what is known without wrapping.
    pub fn learn(&mut self, body: &Body, value: Var, known: Option<Known>) {
        match known {
            Some(Known::Number(number)) if value.range().contains(number) => {
                self.set(body, value.term(), Interval::point(number))
            }
            Some(Known::Nonzero) => _ = self.assume(body, value.term().nonzero(), true),
            _ => {}
        }
    }

    /// Drops what is about values that the target defines anew, or that are of no more use.
    pub fn enter(&mut self, body: &Body, target: usize) {
        let cycle = body.blocks[target].cycle;
        self.0.retain(|fact| {
            let is_used_in_next_round = || cycle.is_some() && body.blocks[fact.last_use].cycle == cycle;
            body.lasts_into(fact.defined, target) && (fact.last_use >= target || is_used_in_next_round())
        });
    }

    /// Keeps what both say, and tells whether that is less than before.
    pub fn merge(&mut self, other: &Facts) -> bool {
        let earlier = self.0.clone();
        self.0.retain_mut(|fact| {
            let theirs = other.range(fact.term);
            if !fact.range.includes(theirs) && fact.range.low > 0 && theirs.low > 0 {
                fact.range = Interval::at_least(1);
            }
            fact.range.includes(theirs)
        });
        self.0 != earlier
    }
}
