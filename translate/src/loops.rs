//! The blocks of a function in an order that nests its loops (Bourdoncle's weak topological order).

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;
use propter_model::program::{BlockId, Function};
use propter_model::term::Var;
use rustc_hash::{FxHashMap, FxHashSet};

pub enum Element {
    Block(BlockId),
    Loop(Loop),
}

pub struct Loop {
    pub head: BlockId,
    /// Without the head.
    pub body: Vec<Element>,
    pub blocks: FxHashSet<BlockId>,
    /// The registers that its blocks write.
    pub assigned: Vec<Var>,
}

impl Loop {
    pub fn is_left_from(&self, function: &Function, block: BlockId) -> bool {
        function.blocks[block].exit.0.successors().iter().any(|next| !self.blocks.contains(next))
    }
}

/// The jumps among `blocks`. Node `i` is `blocks[i]`.
fn jumps(function: &Function, blocks: &[BlockId]) -> DiGraph<(), ()> {
    let mut graph = DiGraph::with_capacity(blocks.len(), blocks.len());
    let nodes: FxHashMap<BlockId, NodeIndex> = blocks.iter().map(|&block| (block, graph.add_node(()))).collect();
    for &block in blocks {
        // The graph lists edges newest first, and the search below then keeps the order of the source.
        for target in function.blocks[block].exit.0.successors().iter().rev().filter_map(|target| nodes.get(target)) {
            graph.add_edge(nodes[&block], *target, ());
        }
    }
    graph
}

pub fn structure(function: &Function) -> Vec<Element> {
    let graph = jumps(function, &(0..function.blocks.len()).collect::<Vec<_>>());
    let mut search = DfsPostOrder::new(&graph, NodeIndex::new(0));
    let mut reachable: Vec<_> = std::iter::from_fn(|| search.next(&graph)).map(NodeIndex::index).collect();
    reachable.reverse();
    nest(function, &reachable)
}

/// `blocks` are in reverse postorder.
fn nest(function: &Function, blocks: &[BlockId]) -> Vec<Element> {
    let graph = jumps(function, blocks);
    let mut components = kosaraju_scc(&graph);
    components.iter_mut().for_each(|component| component.sort_unstable());
    if components.iter().all(|component| component.len() == 1)
        && graph.raw_edges().iter().all(|edge| edge.source() <= edge.target())
    {
        components.sort_unstable();
    } else {
        components.reverse();
    }
    let element = |component: Vec<NodeIndex>| {
        let members: Vec<_> = component.iter().map(|node| blocks[node.index()]).collect();
        if members.len() == 1 && !graph.contains_edge(component[0], component[0]) {
            return Element::Block(members[0]);
        }
        let instructions = members.iter().flat_map(|&block| &function.blocks[block].instructions);
        let assigned = instructions.filter_map(|(instruction, _)| instruction.target()).collect();
        Element::Loop(Loop {
            head: members[0],
            body: nest(function, &members[1..]),
            assigned,
            blocks: members.into_iter().collect(),
        })
    };
    components.into_iter().map(element).collect()
}
