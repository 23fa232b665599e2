//! How far a branch decides what runs: up to the first block that all ways from it pass.

use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};
use propter_model::program::{BlockId, Exit, Function};

/// For each block, its immediate post-dominator. A failure is no way out, or all that follows an assertion would depend
/// on it. In a function that never returns, the end of a round is one.
pub fn meeting_points(function: &Function) -> Vec<Option<BlockId>> {
    let end = function.blocks.len();
    let mut backwards = DiGraph::<(), (), usize>::default();
    (0..=end).for_each(|_| _ = backwards.add_node(()));
    for (from, block) in function.blocks.iter().enumerate() {
        let leaves = matches!(block.exit.0, Exit::Return(_) | Exit::EndThread(_) | Exit::EndProgram);
        backwards
            .extend_with_edges(block.exit.0.successors().into_iter().chain(leaves.then_some(end)).map(|to| (to, from)));
    }
    let mut dominators = simple_fast(&backwards, NodeIndex::new(end));
    if dominators.dominators(NodeIndex::new(0)).is_none() {
        let closes_loop = |&from: &BlockId| function.blocks[from].exit.0.successors().iter().any(|&to| to < from);
        backwards.extend_with_edges((0..end).filter(closes_loop).map(|from| (end, from)));
        dominators = simple_fast(&backwards, NodeIndex::new(end));
    }
    (0..end).map(|block| dominators.immediate_dominator(NodeIndex::new(block)).map(NodeIndex::index)).collect()
}
