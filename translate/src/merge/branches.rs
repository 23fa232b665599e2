//! The conditions that paths have passed, as a tree. Paths share what they start with, so that a branch costs the same
//! however many came before it.

use propter_model::term::Term;
use rustc_hash::FxHashMap;

/// A list of conditions in [`Branches`]. The default is the empty one.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Way {
    length: usize,
    last: usize,
}

#[derive(Default)]
pub struct Branches {
    /// A condition, and the way before it.
    nodes: Vec<(Term, Way)>,
    /// For each condition, the length of the shortest way that ends with it.
    earliest: FxHashMap<Term, usize>,
}

impl Branches {
    pub fn extended(&mut self, way: Way, condition: Term) -> Way {
        let length = way.length + 1;
        self.nodes.push((condition, way));
        self.earliest.entry(condition).and_modify(|known| *known = length.min(*known)).or_insert(length);
        Way { length, last: self.nodes.len() - 1 }
    }

    pub fn contains(&self, way: Way, condition: Term) -> bool {
        self.earliest.get(&condition).is_some_and(|&length| self.backwards(way, length - 1).any(|own| own == condition))
    }

    /// The conditions of the way behind its first `skipped`, from the last on.
    fn backwards(&self, mut way: Way, skipped: usize) -> impl Iterator<Item = Term> {
        std::iter::from_fn(move || {
            let (condition, before) = *self.nodes.get(way.last).filter(|_| way.length > skipped)?;
            way = before;
            Some(condition)
        })
    }

    /// The conditions that the way has behind one that it starts with, in their order.
    pub fn behind(&self, start: Way, way: Way) -> Vec<Term> {
        let mut conditions: Vec<Term> = self.backwards(way, start.length).collect();
        conditions.reverse();
        conditions
    }

    /// The longest way that both have branched off from.
    pub fn fork_of(&self, mut a: Way, mut b: Way) -> Way {
        while a != b {
            let longer = if a.length >= b.length { &mut a } else { &mut b };
            *longer = self.nodes[longer.last].1;
        }
        a
    }
}
