//! Constructors of conditions.

use std::ops::{BitAnd, BitOr, Not};

use super::{Kind, Term};
use crate::interval::{Interval, NO_HIGH, NO_LOW, gcd};

impl Term {
    pub fn is_true(self) -> bool {
        self.as_constant() == Some(1)
    }

    pub fn is_false(self) -> bool {
        self.as_constant() == Some(0)
    }

    /// Whether the term is a comparison or a connective.
    pub fn is_formula(self) -> bool {
        matches!(self.kind(), Kind::Within(..) | Kind::Not(_) | Kind::And(_))
    }

    pub fn within(self, bounds: Interval) -> Term {
        let range = self.range();
        let kept = bounds.meet(range);
        if kept.is_empty() || kept == range {
            return (kept == range).into();
        }
        match self.kind() {
            _ if self.is_formula() => return if kept.low == 1 { self } else { !self },
            Kind::Ite(condition, a, b) if a.as_constant().is_some() || b.as_constant().is_some() => {
                return condition.ite(a.within(bounds), b.within(bounds));
            }
            Kind::Sum(parts, constant) => {
                let divisor = parts.iter().fold(0, |divisor, part| gcd(divisor, part.0)) * parts[0].0.signum();
                if let Some(cases) = self.by_cancelling_cases(parts, bounds) {
                    return cases;
                }
                if divisor != 1 || *constant != 0 {
                    let reduced: Vec<_> = parts.iter().map(|&(factor, term)| (factor / divisor, term)).collect();
                    return Term::sum(&reduced, 0).within(bounds.plus(Interval::point(-constant)).unscaled(divisor));
                }
            }
            _ => {}
        }
        let low = if kept.low == range.low { NO_LOW } else { kept.low };
        let high = if kept.high == range.high { NO_HIGH } else { kept.high };
        Term::intern(Kind::Within(self, Interval::new(low, high)))
    }

    /// For a sum like `(c ? x + 1 : x) - x`, in which one case leaves a constant.
    fn by_cancelling_cases(self, parts: &[(i128, Term)], bounds: Interval) -> Option<Term> {
        let &[first, second] = parts else { return None };
        [(first, second), (second, first)].into_iter().find_map(|((factor, choice), (other_factor, other))| {
            let Kind::Ite(condition, a, b) = *choice.kind() else { return None };
            let case = |value: Term| (self + (value - choice).scaled(factor)).within(bounds);
            (factor == -other_factor && (a == other || b == other)).then(|| condition.ite(case(a), case(b)))
        })
    }

    pub fn equals(self, other: impl Into<Term>) -> Term {
        self.compare(other.into(), Interval::point(0))
    }

    pub fn at_most(self, other: impl Into<Term>) -> Term {
        self.compare(other.into(), Interval::at_most(0))
    }

    pub fn less_than(self, other: impl Into<Term>) -> Term {
        self.compare(other.into(), Interval::at_most(-1))
    }

    fn compare(self, other: Term, difference: Interval) -> Term {
        match other.as_constant() {
            Some(value) => self.within(difference.plus(Interval::point(value))),
            None => (self - other).within(difference),
        }
    }

    /// The term as C reads it in a condition.
    pub fn nonzero(self) -> Term {
        if self.is_formula() { self } else { !self.equals(0) }
    }

    /// `then` where this condition holds, and `otherwise` elsewhere.
    pub fn ite(self, then: Term, otherwise: Term) -> Term {
        match *self.kind() {
            Kind::Constant(value) => return if value != 0 { then } else { otherwise },
            Kind::Not(inner) => return inner.ite(otherwise, then),
            _ => {}
        }
        let branch = |term: Term, taken: bool| match *term.kind() {
            Kind::Ite(condition, a, b) if condition == self => {
                if taken {
                    a
                } else {
                    b
                }
            }
            _ => term,
        };
        let then = branch(then, true);
        let otherwise = branch(otherwise, false);
        if then == otherwise {
            return then;
        }
        if Interval::BOOL.includes(then.range().hull(otherwise.range())) && !then.is_array() {
            let then = then.nonzero();
            let otherwise = otherwise.nonzero();
            return match (then.as_constant(), otherwise.as_constant()) {
                _ if then == otherwise => then,
                (Some(1), _) => self | otherwise,
                (_, Some(1)) => !self | then,
                _ => (self & then) | (!self & otherwise),
            };
        }
        Term::intern(Kind::Ite(self, then, otherwise))
    }

    /// The parts of a conjunction. Any other condition is its own only part, and `true` has none.
    pub fn conjuncts(&self) -> &[Term] {
        match self.kind() {
            Kind::And(parts) => parts,
            Kind::Constant(1) => &[],
            _ => std::slice::from_ref(self),
        }
    }

    pub fn any(conditions: impl IntoIterator<Item = Term>) -> Term {
        !Term::all(conditions.into_iter().map(Term::not))
    }

    pub fn all(conditions: impl IntoIterator<Item = Term>) -> Term {
        let mut facts = Facts::default();
        for condition in conditions {
            if condition.is_false() {
                return condition;
            }
            debug_assert!(condition.is_true() || condition.is_formula(), "{condition:?} is no condition");
            condition.conjuncts().iter().for_each(|&part| facts.add(part));
        }
        facts.conjunction()
    }

    /// Whether this condition implies `other` for reasons that take no search to see.
    pub fn evidently_implies(self, other: Term) -> bool {
        if self == other || self.is_false() {
            return true;
        }
        let mut facts = Facts::default();
        self.conjuncts().iter().for_each(|&part| facts.add(part));
        facts.sort();
        facts.decide(other) == Some(true)
    }
}

/// The parts of a conjunction, arranged so that they can simplify each other.
#[derive(Default)]
struct Facts {
    /// A term, its bounds, and the comparison that says so unless several were merged.
    bounds: Vec<(Term, Interval, Option<Term>)>,
    negations: Vec<Term>,
}

impl Facts {
    fn add(&mut self, part: Term) {
        match *part.kind() {
            Kind::Within(term, bounds) => self.bounds.push((term, bounds, Some(part))),
            _ => self.negations.push(part),
        }
    }

    fn sort(&mut self) {
        self.bounds.sort_unstable_by_key(|bound| bound.0);
        self.bounds.dedup_by(|next, kept| {
            if next.0 == kept.0 && next.1 != kept.1 {
                *kept = (kept.0, kept.1.meet(next.1), None);
            }
            next.0 == kept.0
        });
        self.negations.sort_unstable();
        self.negations.dedup();
    }

    fn range(&self, term: Term) -> Interval {
        match self.bounds.binary_search_by_key(&term, |bound| bound.0) {
            Ok(at) => self.bounds[at].1.meet(term.range()),
            Err(_) => term.range(),
        }
    }

    fn decide_comparison(&self, condition: Term) -> Option<bool> {
        let Kind::Within(term, bounds) = *condition.kind() else { return None };
        let range = self.range(term);
        if bounds.includes(range) { Some(true) } else { bounds.meet(range).is_empty().then_some(false) }
    }

    /// Looks at most two connectives deep.
    fn decide(&self, condition: Term) -> Option<bool> {
        let shallow = |part: Term| match *part.kind() {
            Kind::Not(_) if self.negations.binary_search(&part).is_ok() => Some(true),
            Kind::Not(inner) => self.decide_comparison(inner).map(bool::not),
            Kind::Constant(value) => Some(value != 0),
            _ => self.decide_comparison(part).or_else(|| self.is_denied(part).then_some(false)),
        };
        let conjunction = |parts: &[Term]| {
            let mut all = Some(true);
            for &part in parts {
                match shallow(part) {
                    Some(false) => return Some(false),
                    None => all = None,
                    Some(true) => {}
                }
            }
            all
        };
        match *condition.kind() {
            Kind::Not(inner) => shallow(condition).or_else(|| conjunction(inner.conjuncts()).map(bool::not)),
            _ => conjunction(condition.conjuncts()),
        }
    }

    fn is_denied(&self, comparison: Term) -> bool {
        self.negations.len() <= 16 && self.negations.iter().any(|part| *part.kind() == Kind::Not(comparison))
    }

    /// The negation at `at`, without what the other parts already say.
    fn simplified(&self, at: usize) -> Term {
        let negation = self.negations[at];
        let Kind::Not(inner) = *negation.kind() else { unreachable!("a condition is a comparison or a connective") };
        if let Kind::Within(term, hole) = *inner.kind() {
            let range = self.range(term);
            return match range.without(hole) {
                _ if range.meet(hole).is_empty() => true.into(),
                narrowed if narrowed != range => term.within(narrowed),
                _ => negation,
            };
        }
        let mut open = Vec::new();
        for &part in inner.conjuncts() {
            match self.decide(part) {
                Some(false) => return true.into(),
                Some(true) => {}
                None => open.push(part),
            }
        }
        if open.len() == inner.conjuncts().len() { negation } else { !Term::all(open) }
    }

    /// Moves each lower bound past the holes that follow one another there, as the cases of a `switch` leave them.
    fn skip_holes(&mut self) {
        let hole = |negation: &Term| match negation.kind() {
            Kind::Not(inner) if let Kind::Within(term, hole) = *inner.kind() => Some((term, hole)),
            _ => None,
        };
        let mut holes: Vec<_> = self.negations.iter().filter_map(hole).collect();
        holes.sort_unstable();
        for (term, hole) in holes {
            if let Ok(at) = self.bounds.binary_search_by_key(&term, |bound| bound.0)
                && hole.contains(self.bounds[at].1.low)
            {
                self.bounds[at] = (term, Interval::new(hole.high + 1, self.bounds[at].1.high), None);
            }
        }
    }

    fn conjunction(mut self) -> Term {
        self.sort();
        if self.negations.len() > 4 {
            self.skip_holes();
        }
        let mut parts = Vec::with_capacity(self.bounds.len() + self.negations.len());
        parts.extend(self.bounds.iter().map(|&(term, bounds, known)| known.unwrap_or_else(|| term.within(bounds))));
        if parts.iter().any(|part| part.is_false()) {
            return false.into();
        }
        // A negation is simplified only by parts that are strictly smaller, so no two can remove each other.
        let mut changed = false;
        for at in 0..self.negations.len() {
            let simpler = self.simplified(at);
            changed |= simpler != self.negations[at];
            parts.push(simpler);
        }
        match parts[..] {
            _ if changed => Term::all(parts),
            [] => true.into(),
            [only] => only,
            _ => Term::intern(Kind::And(parts.into())),
        }
    }
}

impl Not for Term {
    type Output = Term;
    fn not(self) -> Term {
        match *self.kind() {
            Kind::Constant(value) => (value == 0).into(),
            Kind::Not(inner) => inner,
            Kind::Within(term, Interval { low: NO_LOW, high }) => term.within(Interval::at_least(high + 1)),
            Kind::Within(term, Interval { low, high: NO_HIGH }) => term.within(Interval::at_most(low - 1)),
            Kind::Within(..) | Kind::And(_) => Term::intern(Kind::Not(self)),
            _ => self.equals(0),
        }
    }
}

impl BitAnd for Term {
    type Output = Term;
    fn bitand(self, other: Term) -> Term {
        match (self.is_true(), other.is_true()) {
            (true, _) => other,
            (_, true) => self,
            _ => Term::all([self, other]),
        }
    }
}

impl BitOr for Term {
    type Output = Term;
    fn bitor(self, other: Term) -> Term {
        !(!self & !other)
    }
}
