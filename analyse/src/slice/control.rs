//! Which branches a function's slice needs: those that decide which of its *anchors* comes next.
//!
//! That is the weak control closure of Danicic et al. (2011), found as Léchenet et al. (2018) do. A branch between going on
//! and never getting to an anchor again is not needed, since a thread may always stand still.

use std::collections::VecDeque;

use fixedbitset::FixedBitSet;

/// Where a thread gets to next in the slice.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Next {
    Anchor(usize),
    Return,
    EndThread,
    Nowhere,
}

/// The blocks of a function.
pub struct Graph {
    pub successors: Vec<Vec<usize>>,
    /// How each leaves the function. `Nowhere` if it does not.
    pub exits: Vec<Next>,
}

impl Graph {
    /// Adds the deciding blocks to the anchors. Gives where a thread gets to that enters each block.
    pub fn close(&self, anchors: &mut FixedBitSet) -> Vec<Next> {
        let mut predecessors = vec![Vec::new(); self.exits.len()];
        for (from, targets) in self.successors.iter().enumerate() {
            targets.iter().for_each(|&to| predecessors[to].push(from));
        }
        loop {
            let mut next = self.exits.clone();
            anchors.ones().for_each(|block| next[block] = Next::Anchor(block));
            let mut waiting: VecDeque<usize> = (0..next.len()).filter(|&block| next[block] != Next::Nowhere).collect();
            while let Some(block) = waiting.pop_front() {
                for &earlier in &predecessors[block] {
                    if next[earlier] == Next::Nowhere {
                        next[earlier] = next[block];
                        waiting.push_back(earlier);
                    }
                }
            }
            let count = anchors.count_ones(..);
            let decides = |&block: &usize| {
                self.successors[block].iter().any(|&to| ![Next::Nowhere, next[block]].contains(&next[to]))
            };
            anchors.extend((0..next.len()).filter(decides));
            if anchors.count_ones(..) == count {
                return next;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_path_meets_the_anchors_that_the_closure_foretells() {
        let mut rng = fastrand::Rng::with_seed(0);
        let mut left_out = 0;
        for _ in 0..2_000 {
            let count = rng.usize(2..12);
            let successors =
                Vec::from_iter((0..count).map(|_| Vec::from_iter((0..rng.usize(..3)).map(|_| rng.usize(..count)))));
            let exit = |own: &Vec<usize>| if own.is_empty() && rng.bool() { Next::Return } else { Next::Nowhere };
            let graph = Graph { exits: successors.iter().map(exit).collect(), successors };
            let mut anchors = FixedBitSet::with_capacity(count);
            anchors.insert(rng.usize(..count));
            let next = graph.close(&mut anchors);
            left_out += anchors.zeroes().filter(|&block| graph.successors[block].len() > 1).count();
            for (start, &foretold) in next.iter().enumerate() {
                let walk = std::iter::successors(Some(start), |&block| rng.choice(&graph.successors[block]).copied());
                let met = |block| if anchors.contains(block) { Next::Anchor(block) } else { graph.exits[block] };
                let first = walk.take(40).map(met).find(|&own| own != Next::Nowhere);
                assert!(first.is_none_or(|own| own == foretold), "{:?} from {start}", graph.successors);
            }
        }
        assert!(left_out > 1_000, "{left_out}");
    }
}
