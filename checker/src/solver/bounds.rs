//! A small solver that narrows intervals and splits cases. It gives up early, and leaves the rest to Z3.

use std::sync::Arc;

use propter_model::interval::Interval;
use propter_model::term::{Evaluator, Kind, Term, Value, Values};
use rustc_hash::{FxHashMap, FxHashSet};

const MOST_CASES: u32 = 48;
const MOST_PASSES: u32 = 6;
/// A variable with at most this many values left is worth trying value by value.
const FEW_VALUES: i128 = 4;
/// Ranges of terms above this size are remembered for a pass, because their parts may be shared.
const SMALL_TERM: u32 = 12;

const FALSE: Interval = Interval::point(0);
const TRUE: Interval = Interval::point(1);

/// What is assumed of variables, array elements and compared terms.
#[derive(Clone, Default)]
struct Bounds {
    assumed: FxHashMap<Term, Interval>,
    computed: FxHashMap<Term, Interval>,
    /// The large formulas that this pass has assumed.
    visited: FxHashSet<(Term, bool)>,
    changed: bool,
}

/// Gives `None` if it gives up, `Some(None)` if the condition cannot hold, and otherwise values that satisfy it.
pub fn solve(condition: Term) -> Option<Option<Values>> {
    let mut leaves = condition.leaves();
    // An index is smaller than the element that it selects, so it gets its value first.
    leaves.sort_unstable_by_key(|&term| (term.size(), term));
    Problem { condition, leaves, cases_left: MOST_CASES }.search(Bounds::default())
}

/// The values that `terms` can have where the variables are as `known` and the condition holds, unless it cannot.
pub fn ranges_under(
    known: impl Iterator<Item = (Term, Interval)>,
    condition: Term,
    terms: &[Term],
) -> Option<Vec<Interval>> {
    let mut bounds = Bounds { assumed: known.collect(), ..Bounds::default() };
    bounds.settle(condition)?;
    Some(terms.iter().map(|&term| bounds.part(term)).collect())
}

struct Problem {
    condition: Term,
    leaves: Vec<Term>,
    cases_left: u32,
}

impl Problem {
    fn search(&mut self, mut bounds: Bounds) -> Option<Option<Values>> {
        self.cases_left = self.cases_left.checked_sub(1)?;
        if bounds.settle(self.condition).is_none() {
            return Some(None);
        }
        let values = self.candidate(&bounds)?;
        let mut evaluator = Evaluator::new(&values);
        let Some(&failing) = self.condition.conjuncts().iter().find(|&&part| evaluator.holds(part) != Some(true))
        else {
            return Some(Some(values));
        };
        let (term, first, others_matter) = bounds.split(failing, true, &mut evaluator)?;
        let range = bounds.range(term);
        let below = Interval::new(range.low, first.low.saturating_sub(1));
        let above = Interval::new(first.high.saturating_add(1), range.high);
        let others = [(first.high < range.high).then_some(above), (first.low > range.low).then_some(below)];
        for case in [Some(first)].into_iter().chain(others).flatten() {
            if case != first && !others_matter {
                return None;
            }
            let mut narrowed = bounds.clone();
            if narrowed.narrow(term, case).is_some() {
                narrowed.assumed.insert(term, case.meet(range));
                if let Some(values) = self.search(narrowed)? {
                    return Some(Some(values));
                }
            }
        }
        Some(None)
    }

    /// Each variable and element as near to zero as its bounds allow.
    fn candidate(&self, bounds: &Bounds) -> Option<Values> {
        let mut values = Values::default();
        for &leaf in &self.leaves {
            let value = bounds.assumed.get(&leaf).copied().unwrap_or(leaf.range()).nearest(0);
            if let Kind::Select(array, index) = *leaf.kind() {
                let index = index.evaluate(&values)?;
                let array = array.as_var()?;
                if let Value::Array(elements) = values.entry(array).or_insert_with(|| Value::default_of(array))
                    && value != elements.rest
                {
                    Arc::make_mut(elements).entries.insert(index, value);
                }
            } else {
                values.insert(leaf.as_var()?, Value::Int(value));
            }
        }
        Some(values)
    }
}

fn truth(holds: bool) -> Interval {
    if holds { TRUE } else { FALSE }
}

impl Bounds {
    /// Assumes the condition, until little more follows from it. `None` if it cannot hold.
    fn settle(&mut self, condition: Term) -> Option<()> {
        for _ in 0..MOST_PASSES {
            self.changed = false;
            self.forget_pass();
            self.narrow(condition, TRUE)?;
            if !self.changed {
                break;
            }
        }
        self.forget_pass();
        Some(())
    }
    fn forget_pass(&mut self) {
        self.visited.clear();
        self.computed.clear();
    }

    /// The values that the term can have. The range may be empty, if the assumptions contradict each other.
    fn range(&mut self, term: Term) -> Interval {
        if term.size() > SMALL_TERM
            && let Some(&known) = self.computed.get(&term)
        {
            return known;
        }
        let range = self.compute(term);
        let range = if term.is_formula() {
            range
        } else {
            self.assumed.get(&term).map_or(range, |assumed| assumed.meet(range))
        };
        if term.size() > SMALL_TERM {
            self.computed.insert(term, range);
        }
        range
    }

    /// The same, but never empty. Any range is right under assumptions that contradict each other, and an empty one
    /// would upset arithmetic.
    fn part(&mut self, term: Term) -> Interval {
        Some(self.range(term)).filter(|range| !range.is_empty()).unwrap_or(term.range())
    }

    fn compute(&mut self, term: Term) -> Interval {
        match term.kind() {
            Kind::Sum(parts, constant) => parts
                .iter()
                .fold(Interval::point(*constant), |sum, &(factor, part)| sum.plus(self.part(part).scaled(factor))),
            Kind::Binary(operator, a, b) => operator.range(self.part(*a), self.part(*b)),
            Kind::Wrap(inner, range) => self.wrapped(*inner, *range).map_or(*range, |(values, _)| values),
            Kind::Ite(condition, a, b) => match self.part(*condition) {
                TRUE => self.range(*a),
                FALSE => self.range(*b),
                _ => self.part(*a).hull(self.part(*b)),
            },
            Kind::Within(inner, bounds) => match self.range(*inner) {
                range if bounds.meet(range).is_empty() => FALSE,
                range if bounds.includes(range) => TRUE,
                _ => Interval::BOOL,
            },
            Kind::Not(inner) => self.part(*inner).scaled(-1).plus(TRUE),
            Kind::And(parts) => {
                let mut all = TRUE;
                for &part in parts {
                    match self.part(part) {
                        FALSE => return FALSE,
                        TRUE => {}
                        _ => all = Interval::BOOL,
                    }
                }
                all
            }
            _ => term.range(),
        }
    }

    /// If all values of `inner` wrap by the same amount: the wrapped values, and that amount.
    fn wrapped(&mut self, inner: Term, range: Interval) -> Option<(Interval, i128)> {
        let values = Some(self.part(inner)).filter(|values| values.is_finite())?;
        let shift = range.wrap(values.low).checked_sub(values.low)?;
        let shifted = values.plus(Interval::point(shift));
        range.includes(shifted).then_some((shifted, shift))
    }

    /// Assumes that the term is in `wanted`. `None` if it cannot be.
    fn narrow(&mut self, term: Term, wanted: Interval) -> Option<()> {
        if term.is_formula() {
            return match (wanted.contains(0), wanted.contains(1)) {
                (true, true) => Some(()),
                (false, false) => None,
                (_, holds) => self.assume(term, holds),
            };
        }
        let range = self.range(term);
        let wanted = wanted.meet(range);
        if wanted.is_empty() {
            return None;
        }
        if wanted != range {
            self.assumed.insert(term, wanted);
            self.computed.remove(&term);
            self.changed = true;
        }
        match term.kind() {
            Kind::Sum(parts, constant) if parts.len() <= 8 => {
                for &(factor, part) in parts {
                    let others = parts.iter().filter(|other| other.1 != part);
                    let rest = others.fold(Interval::point(*constant), |sum, &(factor, other)| {
                        sum.plus(self.part(other).scaled(factor))
                    });
                    let allowed = wanted.plus(rest.scaled(-1)).unscaled(factor);
                    if !allowed.includes(self.part(part)) || part.size() <= SMALL_TERM {
                        self.narrow(part, allowed)?;
                    }
                }
                Some(())
            }
            Kind::Wrap(inner, range) => match self.wrapped(*inner, *range) {
                Some((_, shift)) => self.narrow(*inner, wanted.plus(Interval::point(-shift))),
                None => Some(()),
            },
            Kind::Ite(condition, a, b) => {
                let is_possible = [(*a, FALSE), (*b, TRUE)].map(|(value, not_taken)| {
                    self.part(*condition) != not_taken && !self.part(value).meet(wanted).is_empty()
                });
                match is_possible {
                    [true, true] => Some(()),
                    [false, false] => None,
                    [is_then, _] => self
                        .assume(*condition, is_then)
                        .and_then(|()| self.narrow(if is_then { *a } else { *b }, wanted)),
                }
            }
            _ => Some(()),
        }
    }

    fn assume(&mut self, formula: Term, holds: bool) -> Option<()> {
        if formula.size() > SMALL_TERM && !self.visited.insert((formula, holds)) {
            return Some(());
        }
        match formula.kind() {
            Kind::Within(term, bounds) if holds => self.narrow(*term, *bounds),
            Kind::Within(term, hole) => {
                let rest = self.part(*term).without(*hole);
                self.narrow(*term, rest)
            }
            Kind::Not(inner) => self.assume(*inner, !holds),
            Kind::And(parts) if holds => parts.iter().try_for_each(|&part| self.assume(part, true)),
            Kind::And(parts) => {
                let mut open = parts.iter().filter(|&&part| self.part(part) != TRUE);
                match (open.next(), open.next()) {
                    (None, _) => None,
                    (Some(&only), None) => self.assume(only, false),
                    _ => Some(()),
                }
            }
            _ => (formula.is_true() == holds).then_some(()),
        }
    }

    /// A term to split on, because under the candidate `formula` is not `wanted`; the case to try first; and whether
    /// the other cases are worth trying.
    fn split(
        &mut self,
        formula: Term,
        wanted: bool,
        candidate: &mut Evaluator<Values>,
    ) -> Option<(Term, Interval, bool)> {
        match formula.kind() {
            Kind::Not(inner) => self.split(*inner, !wanted, candidate),
            Kind::And(parts) => {
                let mut wrong = parts.iter().copied().filter(|&part| candidate.holds(part) != Some(wanted));
                let part = wrong.find(|&part| self.part(part) != truth(!wanted))?;
                self.split(part, wanted, candidate)
            }
            Kind::Within(term, bounds) => {
                let range = self.part(*term);
                let inside = bounds.meet(range);
                if inside.is_empty() || inside == range {
                    return self.split_inside(*term, candidate);
                }
                let outside = if inside.high < range.high {
                    Interval::new(inside.high + 1, range.high)
                } else {
                    range.without(inside)
                };
                Some((*term, if wanted { inside } else { outside }, true))
            }
            _ => None,
        }
    }

    /// Finds a split among the parts of a term whose bounds are assumed already, but which the candidate does not keep.
    fn split_inside(&mut self, term: Term, candidate: &mut Evaluator<Values>) -> Option<(Term, Interval, bool)> {
        match term.kind() {
            Kind::Ite(condition, a, b) => match self.part(*condition).as_point().map(|known| known == 1) {
                Some(holds) if candidate.holds(*condition) == Some(holds) => {
                    self.split_inside(if holds { *a } else { *b }, candidate)
                }
                Some(holds) => self.split(*condition, holds, candidate),
                None => self.split(*condition, !candidate.holds(*condition)?, candidate),
            },
            _ if term.is_formula() => self.split(term, !candidate.holds(term)?, candidate),
            Kind::Var(_) | Kind::Select(..) => {
                let range = self.part(term);
                (range.count() > 1).then(|| (term, Interval::point(range.nearest(0)), range.count() <= FEW_VALUES))
            }
            kind => {
                let mut parts = Vec::new();
                kind.for_each_child(|part| parts.push(part));
                parts.sort_by_key(|&part| (part.as_var().is_some(), self.part(part).count()));
                parts
                    .into_iter()
                    .filter(|part| part.size() < 64 * SMALL_TERM)
                    .find_map(|part| self.split_inside(part, candidate))
            }
        }
    }
}
