//! The atomic sections that a slice can keep: those that begin and end in one function, and neither call nor wait.
//!
//! To leave one out only adds runs.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::body::{Action, Body, Exit};

/// For each operation in such a section, from its beginning to its end: the operation that begins it.
pub fn of(body: &Body) -> FxHashMap<usize, usize> {
    let mut sections = FxHashMap::default();
    let is_beginning = |&operation: &usize| matches!(body.operations[operation].action, Action::AtomicBegin);
    for beginning in (0..body.operations.len()).filter(is_beginning) {
        sections.extend(extent(body, beginning).into_iter().flatten().map(|operation| (operation, beginning)));
    }
    sections
}

fn extent(body: &Body, beginning: usize) -> Option<Vec<usize>> {
    let first = body.operations[beginning].block;
    let (mut inside, mut waiting) = (vec![beginning], vec![(first, beginning + 1)]);
    // The blocks that are entered inside the section, and those that are left inside it.
    let (mut entered, mut left) = (FxHashSet::default(), FxHashSet::default());
    'blocks: while let Some((block, from)) = waiting.pop() {
        for operation in from..body.blocks[block].operations.end {
            inside.push(operation);
            match body.operations[operation].action {
                Action::AtomicEnd => continue 'blocks,
                Action::AtomicBegin | Action::Call { .. } | Action::Spawn { .. } => return None,
                Action::Wait(_) | Action::Join(_) | Action::Acquire { .. } => return None,
                _ => {}
            }
        }
        let Exit::Edges(edges) = &body.blocks[block].exit else { return None };
        left.insert(block);
        let new = edges.iter().filter(|edge| entered.insert(edge.to));
        waiting.extend(new.map(|edge| (edge.to, body.blocks[edge.to].operations.start)));
    }
    let has_one_way_in =
        entered.iter().all(|&block| body.blocks[block].predecessors.iter().all(|own| left.contains(own)));
    has_one_way_in.then_some(inside)
}
