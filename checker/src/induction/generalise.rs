//! Guesses a lemma: from a cube that no sample is in, a larger one that no sample is in either.
//!
//! Of the ways to do so, the best supported wins: literals that are each true in many samples, and yet never together,
//! are unlikely to be so by chance.

use fixedbitset::FixedBitSet;
use propter_model::interval::{Interval, NO_HIGH, NO_LOW};
use propter_model::term::{Kind, Term};
use rustc_hash::FxHashMap;

use super::samples::Samples;

/// A term with at most this many values is a flag or a program counter, and not a quantity.
const FEW_VALUES: i128 = 255;
const MOST_COMBINED: usize = 8;
const MOST_PAIRED: usize = 96;
/// After this many refuted guesses about a quantity, its bounds are no longer moved.
const MOST_REFUTED: u32 = 4;

#[derive(Default)]
pub struct Generaliser {
    /// For each compared term, how many guesses that bounded it were refuted.
    refuted: FxHashMap<Term, u32>,
}

fn comparison(literal: Term) -> Option<(Term, Interval)> {
    if let Kind::Within(term, bounds) = *literal.kind() { Some((term, bounds)) } else { None }
}

fn is_quantity(term: Term) -> bool {
    term.range().count() > FEW_VALUES
}

/// The literal as its lower and its upper bound.
fn sides(literal: Term) -> Vec<Term> {
    match comparison(literal) {
        Some((term, Interval { low, high })) if is_quantity(term) && low != NO_LOW && high != NO_HIGH => {
            vec![term.within(Interval::at_least(low)), term.within(Interval::at_most(high))]
        }
        _ => vec![literal],
    }
}

impl Generaliser {
    pub fn note_refuted(&mut self, guess: Term) {
        guess
            .conjuncts()
            .iter()
            .filter_map(|&literal| comparison(literal))
            .for_each(|(term, _)| *self.refuted.entry(term).or_default() += 1);
    }

    fn is_trusted(&self, term: Term) -> bool {
        !is_quantity(term) || self.refuted.get(&term).is_none_or(|&count| count < MOST_REFUTED)
    }

    /// Bounds on the sums and differences of the quantities that the cube bounds. They state relations such as
    /// `count <= i`, of which the cube only has an instance.
    fn relations(&self, cube: Term) -> Vec<Term> {
        let is_modest = |end: i128| end == NO_LOW || end == NO_HIGH || end.unsigned_abs() < 1 << 24;
        let bounded = cube.conjuncts().iter().filter_map(|&literal| comparison(literal));
        let bounded: Vec<_> = bounded
            .filter(|&(term, bounds)| is_quantity(term) && is_modest(bounds.low) && is_modest(bounds.high))
            .take(MOST_COMBINED)
            .collect();
        let mut relations = Vec::new();
        for (index, &(a, first)) in bounded.iter().enumerate() {
            for (&(b, second), sign) in bounded[..index].iter().flat_map(|other| [(other, 1), (other, -1)]) {
                let combined = a + b.scaled(sign);
                let cancels = combined.linear().0.len() < a.linear().0.len() + b.linear().0.len();
                if sign == -1 || cancels || (first.is_finite() && second.is_finite()) {
                    relations.extend(sides(combined.within(first.plus(second.scaled(sign)))));
                }
            }
        }
        relations.retain(|&relation| comparison(relation).is_some_and(|(term, _)| self.is_trusted(term)));
        relations
    }

    pub fn generalise(&mut self, cube: Term, samples: &mut Samples) -> Term {
        let mut literals: Vec<Term> =
            cube.conjuncts().iter().flat_map(|&literal| sides(literal)).chain(self.relations(cube)).collect();
        literals.sort_unstable();
        literals.dedup();
        let mut candidates: Vec<(Term, FixedBitSet)> =
            literals.into_iter().map(|literal| (literal, samples.satisfying(literal))).collect();
        candidates.sort_by_cached_key(|(literal, set)| (set.count_ones(..), std::cmp::Reverse(literal.size())));
        let kept = best_pair(&candidates).unwrap_or_else(|| drop_rare_literals(&candidates, samples.len()));
        let mut kept = Term::all(kept).conjuncts().to_vec();
        for index in 0..kept.len() {
            let others =
                samples.satisfying_all(kept.iter().enumerate().filter(|other| other.0 != index).map(|other| *other.1));
            kept[index] = self.widened(kept[index], &others, samples).unwrap_or(kept[index]);
        }
        Term::all(kept)
    }

    /// The literal with its bounds moved up to the nearest values that the given samples have.
    fn widened(&self, literal: Term, given: &FixedBitSet, samples: &Samples) -> Option<Term> {
        let (term, bounds) =
            comparison(literal).filter(|&(term, _)| term.range().count() > 2 && self.is_trusted(term))?;
        let mut free = Interval::ALL;
        for value in given.ones().filter_map(|sample| samples.value(term, sample)) {
            if value < bounds.low { free.low = free.low.max(value + 1) } else { free.high = free.high.min(value - 1) }
        }
        Some(term.within(free.hull(bounds)))
    }
}

/// One or two literals that no sample satisfies together, with as much support for each as possible. The candidates
/// must be sorted by how many samples satisfy them.
fn best_pair(candidates: &[(Term, FixedBitSet)]) -> Option<Vec<Term>> {
    let supported = &candidates[candidates.partition_point(|candidate| candidate.1.is_clear())..];
    if supported.len() < candidates.len() {
        return Some(vec![candidates[candidates.len() - supported.len() - 1].0]);
    }
    let supported = &supported[..supported.len().min(MOST_PAIRED)];
    let pairs = supported
        .iter()
        .enumerate()
        .filter_map(|(index, a)| Some((a, supported[..index].iter().rev().find(|b| a.1.is_disjoint(&b.1))?)));
    pairs.max_by_key(|(a, b)| a.1.count_ones(..) * b.1.count_ones(..)).map(|(a, b)| vec![a.0, b.0])
}

/// Drops each literal in turn, unless a sample would then satisfy the rest.
fn drop_rare_literals(candidates: &[(Term, FixedBitSet)], sample_count: usize) -> Vec<Term> {
    let mut kept_samples = FixedBitSet::with_capacity(sample_count);
    kept_samples.insert_range(..);
    let mut later = vec![kept_samples.clone()];
    for (_, set) in candidates.iter().rev() {
        later.push(&later[later.len() - 1] & set);
    }
    let mut kept = Vec::new();
    for ((literal, set), rest) in candidates.iter().zip(later.iter().rev().skip(1)) {
        if !kept_samples.is_disjoint(rest) {
            kept.push(*literal);
            kept_samples.intersect_with(set);
        }
    }
    kept
}
