//! The strongest condition of a fixed form that holds of some states: linear equations, and bounds on the terms that
//! the program compares and on differences, and which answers the violation's comparisons have together. It can be
//! weakened only finitely often.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use propter_model::interval::{Interval, NO_HIGH, NO_LOW};

use propter_model::term::{Evaluator, Substitution, Term, Value, Var};

use super::hull::Hull;
use super::vocabulary::Vocabulary;

struct Bound {
    term: Term,
    /// The values that the bounds may have, sorted.
    thresholds: Vec<i128>,
    seen: Interval,
}

impl Bound {
    fn around(&self, value: i128) -> Interval {
        let low = self.thresholds.iter().rfind(|&&threshold| threshold <= value).map_or(NO_LOW, |threshold| *threshold);
        Interval::new(
            low,
            self.thresholds.iter().find(|&&threshold| threshold >= value).map_or(NO_HIGH, |threshold| *threshold),
        )
    }
}

pub struct Invariant {
    coordinates: Vec<Term>,
    modulus: Option<i128>,
    /// Empty while there is no state. Then it has an exact hull, and a second one if there is a modulus.
    hulls: Vec<Hull>,
    bounds: Vec<Bound>,
    questions: Vec<Term>,
    /// Each has all questions, as they are or negated.
    answers: BTreeSet<Term>,
    condition: Option<Term>,
}

impl Invariant {
    /// The invariant `false`, which can be weakened to conditions on the live variables. The `settled` ones among them are
    /// results, which no thread changes any more.
    pub fn new(vocabulary: &Vocabulary, live: &[Var], settled: &[Var]) -> Invariant {
        let coordinates = vocabulary.coordinates(live);
        let thresholds = vocabulary.thresholds(live);
        let bound = |(term, mut thresholds): (Term, Vec<i128>)| {
            thresholds.sort_unstable();
            Bound { term, thresholds, seen: Interval::new(NO_HIGH, NO_LOW) }
        };
        let mut bounds: Vec<Bound> = thresholds.into_iter().map(bound).collect();
        bounds.sort_by_key(|bound| bound.term.size());
        let modulus = vocabulary.modulus(live);
        let (questions, answers) = (vocabulary.questions(settled), BTreeSet::new());
        Invariant { coordinates, modulus, hulls: Vec::new(), bounds, questions, answers, condition: None }
    }

    pub fn coordinates(&self) -> &[Term] {
        &self.coordinates
    }

    /// Weakens it to hold of the state, and tells whether that changes it. `None` for numbers that are too large.
    pub fn add(&mut self, state: &[Value]) -> Option<bool> {
        let values = |var: Var| state[var.index()].clone();
        let mut evaluator = Evaluator::new(&values);
        let point: Vec<i128> = self.coordinates.iter().map(|&term| evaluator.int(term)).collect::<Option<_>>()?;
        let mut has_changed = self.hulls.is_empty();
        if has_changed {
            self.hulls =
                [None].into_iter().chain(self.modulus.map(Some)).map(|modulus| Hull::of(&point, modulus)).collect();
        }
        self.hulls.iter_mut().for_each(|hull| has_changed |= hull.add(&point));
        for bound in &mut self.bounds {
            let value = evaluator.int(bound.term)?;
            if !bound.seen.contains(value) {
                bound.seen = bound.seen.hull(bound.around(value));
                has_changed = true;
            }
        }
        let answer = |&question: &Term| Some(if evaluator.holds(question)? { question } else { !question });
        has_changed |= self.answers.insert(Term::all(self.questions.iter().map(answer).collect::<Option<Vec<_>>>()?));
        self.bounds.retain(|bound| bound.seen != Interval::ALL);
        if has_changed {
            self.condition = None;
        }
        Some(has_changed)
    }

    pub fn condition(&mut self) -> Term {
        let Some((exact, modular)) = self.hulls.split_first() else { return false.into() };
        *self.condition.get_or_insert_with(|| {
            let sum = |factors: &Vec<i128>| {
                let parts: Vec<_> = factors.iter().copied().zip(self.coordinates.iter().copied()).collect();
                Term::sum(&parts, factors[parts.len()])
            };
            let congruences = modular.iter().flat_map(|hull| &hull.equations).filter(|row| !exact.implies(row));
            let congruences = congruences.filter_map(|row| Some(sum(row).wrap(Interval::new(0, self.modulus? - 1))));
            let congruences = congruences.map(|remainder| remainder.equals(0));
            let bounds = self.bounds.iter().map(|bound| bound.term.within(bound.seen));
            let others = congruences.chain(bounds).chain([Term::any(self.answers.iter().copied())]);
            without_repeats(exact.equations.iter().map(sum).collect(), others.collect())
        })
    }
}

/// The condition that the sums are zero and the conditions hold. Variables that the sums define are replaced, so that
/// many of the conditions become the same.
fn without_repeats(mut sums: Vec<Term>, mut conditions: Vec<Term>) -> Term {
    let mut equations = Vec::new();
    sums.sort_unstable_by_key(|&sum| Reverse((sum.size(), sum)));
    while let Some(sum) = sums.pop() {
        equations.push(sum.equals(0));
        let units = sum.linear().0.into_iter().filter(|part| part.0.abs() == 1);
        let definitions = units.filter_map(|(factor, part)| Some((part.as_var()?, part - sum.scaled(factor))));
        if let Some((var, value)) = definitions.filter(|(var, value)| !value.mentions(*var)).max() {
            let mut replace = Substitution::new(|other| (other == var).then_some(value));
            let affected =
                sums.iter_mut().chain(&mut conditions).filter(|term| term.signature() & var.signature() != 0);
            affected.for_each(|term| *term = replace.apply(*term));
        }
    }
    Term::all(equations.into_iter().chain(conditions))
}
