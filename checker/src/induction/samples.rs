//! States that are known to be reachable, each with the step that led to it. They rule guesses out,
//! and they show which case to follow when a violation is reachable.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use propter_model::system::{IDLE, Step, TransitionId, valuation};
use propter_model::term::{Kind, Term, Value, Values};
use rustc_hash::{FxBuildHasher, FxHashMap};

pub type SampleId = usize;

/// The cache of literals is emptied when it has this many.
const MOST_CACHED_LITERALS: usize = 20_000;
const MOST_SAMPLES: usize = 60_000;
/// The budget for the values of all samples, with the entries of their arrays.
const MOST_VALUES: usize = 6_000_000;

#[derive(Default)]
pub struct Samples {
    /// All states, one after the other.
    values: Vec<Value>,
    width: usize,
    /// How many entries there are in the arrays that a sample does not share with the one before it.
    array_entries: usize,
    /// For each sample, the sample before it and the step from there.
    history: Vec<(Option<SampleId>, Step)>,
    by_hash: FxHashMap<u64, SampleId>,
    /// For each transition, the first step by it that was seen: how many samples there were, its source, its inputs.
    first_steps: FxHashMap<TransitionId, (usize, SampleId, Values)>,
    satisfying: FxHashMap<Term, FixedBitSet>,
}

impl Samples {
    pub fn len(&self) -> usize {
        self.history.len()
    }

    /// Whether the samples take up at least this many times their budget of memory.
    pub fn exceed_budget(&self, times: usize) -> bool {
        self.len() >= times * MOST_SAMPLES || self.values.len() + self.array_entries >= times * MOST_VALUES
    }

    pub fn state(&self, sample: SampleId) -> &[Value] {
        &self.values[sample * self.width..(sample + 1) * self.width]
    }

    /// Adds a state unless it is known. Gives its sample, and whether it is new.
    pub fn add(&mut self, before: Option<SampleId>, step: Step, state: &[Value]) -> (SampleId, bool) {
        let hash = FxBuildHasher.hash_one(state);
        let new = self.len();
        if let Some(before) = before {
            self.first_steps.entry(step.transition).or_insert_with(|| (new, before, step.inputs.clone()));
        }
        if let Some(&known) = self.by_hash.get(&hash).filter(|&&known| self.state(known) == state) {
            return (known, false);
        }
        self.width = state.len();
        self.array_entries += new_entries(state, before.map_or(&[], |before| self.state(before)));
        self.values.extend_from_slice(state);
        self.history.push((before, step));
        self.by_hash.insert(hash, new);
        (new, true)
    }

    /// One of these samples, and inputs, with which the transition meets its precondition.
    pub fn step_by(
        &self,
        transition: TransitionId,
        precondition: Term,
        among: Range<SampleId>,
    ) -> Option<(SampleId, Values)> {
        if transition == IDLE {
            return Some((self.find_in(precondition, among)?, Values::default()));
        }
        let (_, before, inputs) = self.first_steps.get(&transition).filter(|step| step.0 >= among.start)?;
        (precondition.evaluate(&valuation(self.state(*before), inputs)) == Some(1)).then(|| (*before, inputs.clone()))
    }

    pub fn value(&self, term: Term, sample: SampleId) -> Option<i128> {
        let state = self.state(sample);
        match (term.as_var(), term.kind()) {
            (Some(var), _) => state[var.index()].as_int(),
            (_, Kind::Within(inner, bounds)) => Some(bounds.contains(self.value(*inner, sample)?).into()),
            _ => term.value_in(state),
        }
    }

    fn holds(&self, cube: Term, sample: SampleId) -> bool {
        cube.conjuncts().iter().all(|&literal| self.value(literal, sample) == Some(1))
    }

    pub fn find_in(&self, cube: Term, mut among: Range<SampleId>) -> Option<SampleId> {
        among.find(|&sample| self.holds(cube, sample))
    }

    /// The samples in which the literal holds.
    pub fn satisfying(&mut self, literal: Term) -> FixedBitSet {
        if self.satisfying.len() >= MOST_CACHED_LITERALS {
            self.satisfying.clear();
        }
        let mut set = self.satisfying.remove(&literal).unwrap_or_default();
        let known = set.len();
        set.grow(self.len());
        set.extend((known..self.len()).filter(|&sample| self.value(literal, sample) == Some(1)));
        self.satisfying.entry(literal).or_insert(set).clone()
    }

    pub fn satisfying_all(&mut self, literals: impl IntoIterator<Item = Term>) -> FixedBitSet {
        let mut all = FixedBitSet::with_capacity(self.len());
        all.insert_range(..);
        for literal in literals {
            all.intersect_with(&self.satisfying(literal));
        }
        all
    }

    pub fn first_in(&mut self, cube: Term) -> Option<SampleId> {
        self.satisfying_all(cube.conjuncts().iter().copied()).minimum()
    }

    /// The last step in the sample's history that led into the cube, and the sample before it.
    pub fn last_entry_into(&self, cube: Term, mut sample: SampleId) -> Option<(SampleId, Step)> {
        loop {
            let (before, step) = &self.history[sample];
            sample = (*before)?;
            if !self.holds(cube, sample) {
                return Some((sample, step.clone()));
            }
        }
    }
}

/// Counts the entries of the arrays that the step has copied, which every write to an array does.
fn new_entries(state: &[Value], before: &[Value]) -> usize {
    let copied = |(index, value): (usize, &Value)| match (value, before.get(index)) {
        (Value::Array(new), Some(Value::Array(old))) if Arc::ptr_eq(new, old) => 0,
        (Value::Array(new), _) => new.entries.len(),
        (Value::Int(_), _) => 0,
    };
    state.iter().enumerate().map(copied).sum()
}

#[cfg(test)]
mod tests {
    use propter_model::term::Array;

    use super::*;

    #[test]
    fn arrays_take_memory_only_where_they_are_copied() {
        let array = || Value::Array(Arc::new(Array { entries: (0..100_000).map(|at| (at, 1)).collect(), rest: 0 }));
        let step = || Step { transition: IDLE, inputs: Values::default() };
        let mut samples = Samples::default();
        let shared = array();
        let mut last = samples.add(None, step(), &[Value::Int(0), shared.clone()]).0;
        samples.array_entries += MOST_VALUES - 250_000;
        for count in 1..4 {
            last = samples.add(Some(last), step(), &[Value::Int(count), shared.clone()]).0;
        }
        assert!(!samples.exceed_budget(1));
        for count in 4..6 {
            last = samples.add(Some(last), step(), &[Value::Int(count), array()]).0;
        }
        assert!(samples.exceed_budget(1));
    }
}
