//! Cycles of coverings. A run of a root leads from tree to tree for ever. That is impossible if on every endless way
//! some event moves strictly earlier again and again: the size-change principle of Lee, Jones and Ben-Amram.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::{is_cyclic_directed, kosaraju_scc};
use petgraph::graph::DiGraph;
use propter_model::trace::EventId;

use crate::solver::Solver;
use crate::{Checked, require};

/// More ways than this are refused.
const MOST_WAYS: usize = 100_000;

/// For an event of one root and an event of another that is not after it, whether it is strictly before it.
type Shift = BTreeMap<(EventId, EventId), bool>;
type Way = (usize, usize, Shift);

pub struct Descents {
    /// How many events each root has.
    event_counts: Vec<usize>,
    coverings: BTreeSet<Way>,
}

/// For each node, the number of its strongly connected part.
pub fn components(count: usize, edges: impl Iterator<Item = (usize, usize)>) -> Vec<usize> {
    let mut part: Vec<usize> = (count..2 * count).collect();
    for (number, members) in kosaraju_scc(&graph(edges)).into_iter().enumerate() {
        for member in members {
            part[member.index()] = number;
        }
    }
    part
}

fn graph(edges: impl Iterator<Item = (usize, usize)>) -> DiGraph<(), (), usize> {
    DiGraph::from_edges(edges)
}

fn then(first: &Shift, second: &Shift) -> Shift {
    let mut both = Shift::new();
    for (&(x, y), &strict) in first {
        for (&(_, z), &also_strict) in second.range((y, 0)..(y + 1, 0)) {
            *both.entry((x, z)).or_default() |= strict || also_strict;
        }
    }
    both
}

impl Descents {
    pub fn new(event_counts: Vec<usize>) -> Descents {
        Descents { event_counts, coverings: BTreeSet::new() }
    }

    /// Notes a covering of a leaf of the tree `from` by the root of `to`. A leaf has its root's events under the same
    /// numbers, and others after them.
    pub fn add(&mut self, from: usize, to: usize, arcs: Vec<(EventId, EventId, bool)>) {
        let of_root = arcs.into_iter().filter(|arc| arc.0 < self.event_counts[from]);
        self.coverings.insert((from, to, of_root.map(|(x, y, strict)| ((x, y), strict)).collect()));
    }

    /// Whether every event at the end of the way is not after some event at its start, or strictly before one.
    fn moves_all(&self, (_, to, shift): &Way, strictly: bool) -> bool {
        (0..self.event_counts[*to]).all(|event| shift.iter().any(|(&(_, y), &strict)| y == event && strict >= strictly))
    }

    pub fn check(&self, solver: &Solver) -> Checked {
        let part = components(self.event_counts.len(), self.coverings.iter().map(|way| (way.0, way.1)));
        let on_cycles: Vec<&Way> = self.coverings.iter().filter(|way| part[way.0] == part[way.1]).collect();
        // Mostly it is the latest event that never moves later, and moves earlier on each cycle.
        let level = on_cycles.iter().filter(|way| !self.moves_all(way, true)).map(|way| (way.0, way.1));
        if on_cycles.iter().all(|way| self.moves_all(way, false)) && !is_cyclic_directed(&graph(level)) {
            return Ok(());
        }
        let mut waiting: Vec<Way> = on_cycles.iter().map(|&way| way.clone()).collect();
        let mut seen = BTreeSet::new();
        while let Some(way) = waiting.pop() {
            solver.has_time()?;
            require(seen.len() < MOST_WAYS, || "the cycles of coverings are too tangled to check".into())?;
            let (from, to, shift) = &way;
            if seen.insert(way.clone()) {
                let descends = shift.iter().any(|(&(x, y), &strict)| x == y && strict);
                let is_sound = from != to || descends || then(shift, shift) != *shift;
                require(is_sound, || format!("a cycle of coverings through tree {from} moves no event earlier"))?;
                let onward = on_cycles.iter().filter(|next| next.0 == *to);
                waiting.extend(onward.map(|next| (*from, next.1, then(shift, &next.2))));
            }
        }
        Ok(())
    }
}
