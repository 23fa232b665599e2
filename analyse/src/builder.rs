//! Puts a [`Body`] together: its blocks and their dominators first, then the actions, and last what is known of values.

use petgraph::algo::{dominators, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};
use propter_model::interval::Interval;
use propter_model::program::Function;
use propter_model::source::Span;
use propter_model::term::{Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::body::{Action, Block, Body, Edge, Exit, Operation, Value, base_of};

pub struct Builder<'p> {
    pub body: Body<'p>,

    /// The blocks in a preorder of the dominator tree.
    pub preorder: Vec<usize>,
    pub current: usize,
    pub span: Span,
}

impl<'p> Builder<'p> {
    /// The blocks are given by their successors, in reverse postorder.
    pub fn new(function: Option<&'p Function>, successors: &[Vec<usize>]) -> Builder<'p> {
        let span = function.map_or_else(Span::default, Function::beginning);
        let empty = |original| Block {
            operations: 0..0,
            exit: Exit::Edges(Vec::new()),
            original,
            predecessors: Vec::new(),
            dominator: 0,
            cycle: None,
            dominion: 0..0,
        };
        let mut blocks: Vec<Block> = (0..successors.len()).map(empty).collect();
        let mut graph = DiGraph::<(), ()>::new();
        successors.iter().for_each(|_| _ = graph.add_node(()));
        for (from, to) in successors.iter().enumerate().flat_map(|(from, all)| all.iter().map(move |&to| (from, to))) {
            graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
            blocks[to].predecessors.push(from);
        }
        for (number, members) in kosaraju_scc(&graph).into_iter().enumerate() {
            if members.len() > 1 || graph.contains_edge(members[0], members[0]) {
                members.into_iter().for_each(|member| blocks[member.index()].cycle = Some(number));
            }
        }
        let tree = dominators::simple_fast(&graph, NodeIndex::new(0));
        let dominators: Vec<usize> =
            graph.node_indices().map(|node| tree.immediate_dominator(node).map_or(0, NodeIndex::index)).collect();
        blocks.iter_mut().zip(&dominators).for_each(|(block, &dominator)| block.dominator = dominator);
        let preorder = number_dominions(&mut blocks, &dominators);
        let (parameters, values, operations, checks) = Default::default();
        let body = Body { function, parameters, values, operations, blocks, checks };
        Builder { body, preorder, current: 0, span }
    }

    pub fn enter(&mut self, block: usize) {
        let next = self.body.operations.len();
        (self.current, self.body.blocks[block].operations) = (block, next..next);
    }

    /// A value of the current block that no action defines.
    pub fn value(&mut self, range: Interval) -> Var {
        let var = Var::state(self.body.values.len(), range);
        self.body.values.push(Value {
            range,
            block: self.current,
            operation: None,
            last_use: None,
            root: var,
            last_use_as_root: None,
        });
        var
    }

    pub fn parameter(&mut self, range: Interval) -> Term {
        let var = self.value(range);
        self.body.parameters.push(var);
        var.term()
    }

    pub fn add(&mut self, action: Action<'p>) {
        self.body.operations.push(Operation { action, span: self.span, block: self.current });
        self.body.blocks[self.current].operations.end += 1;
    }

    pub fn define(&mut self, range: Interval, action: impl FnOnce(Var) -> Action<'p>) -> Term {
        let var = self.value(range);
        self.body.values[var.index()].operation = Some(self.body.operations.len());
        self.add(action(var));
        var.term()
    }

    pub fn leave(&mut self, exit: Exit) {
        self.body.blocks[self.current].exit = exit;
    }

    pub fn jump(&mut self, to: usize) {
        self.leave(Exit::Edges(vec![Edge { condition: true.into(), to, moves: Vec::new() }]));
    }

    pub fn finish(mut self) -> Body<'p> {
        note_uses(&mut self.body);
        find_roots(&mut self.body);
        for Value { root, last_use, .. } in self.body.values.clone() {
            let known = &mut self.body.values[root.index()].last_use_as_root;
            *known = last_use.max(*known);
        }
        self.body
    }
}

/// A dominator comes before the blocks that it dominates, so two passes number the tree.
fn number_dominions(blocks: &mut [Block], dominators: &[usize]) -> Vec<usize> {
    let mut sizes = vec![1; blocks.len()];
    (1..blocks.len()).rev().for_each(|block| sizes[dominators[block]] += sizes[block]);
    let (mut next_free, mut preorder) = (vec![0; blocks.len()], vec![0; blocks.len()]);
    for block in 0..blocks.len() {
        let start = next_free[dominators[block]];
        next_free[dominators[block]] += sizes[block];
        next_free[block] = start + 1;
        (blocks[block].dominion, preorder[start]) = (start..start + sizes[block], block);
    }
    preorder
}

/// It also drops the phis that nothing uses, since to reach one would count as a use of a pointer.
fn note_uses(body: &mut Body) {
    let mut uses: Vec<(Term, usize)> = Vec::new();
    let mut inputs = FxHashMap::<Var, Vec<(Term, usize)>>::default();
    for operation in &body.operations {
        uses.extend(operation.action.operands().into_iter().map(|term| (term, operation.block)));
    }
    for (index, block) in body.blocks.iter().enumerate() {
        if let Exit::Return(result) | Exit::EndThread(result) = block.exit {
            uses.push((result, index));
        }
        for edge in body.edges(index) {
            uses.push((edge.condition, index));
            edge.moves.iter().for_each(|&(phi, term)| inputs.entry(phi).or_default().push((term, index)));
        }
    }
    while let Some((term, block)) = uses.pop() {
        term.walk(|part| {
            if let Some(var) = part.as_var() {
                let last_use = &mut body.values[var.index()].last_use;
                if last_use.is_none() {
                    uses.extend(inputs.remove(&var).unwrap_or_default());
                }
                *last_use = Some(block).max(*last_use);
            }
        });
    }
    for block in &mut body.blocks {
        if let Exit::Edges(edges) = &mut block.exit {
            edges.iter_mut().for_each(|edge| edge.moves.retain(|own| !inputs.contains_key(&own.0)));
        }
    }
}

/// A phi has a root other than itself if all its inputs have that root, as for a pointer that a loop advances.
fn find_roots(body: &mut Body) {
    let mut inputs: Vec<(Var, Option<Var>)> = Vec::new();
    for (index, block) in body.blocks.iter().enumerate() {
        for operation in &body.operations[block.operations.clone()] {
            if let Action::Define(target, term) = operation.action {
                inputs.push((target, base_of(term).filter(|base| base.range() == target.range())));
            }
        }
        let moves = body.edges(index).iter().flat_map(|edge| &edge.moves);
        inputs.extend(moves.map(|&(phi, term)| (phi, base_of(term))));
    }
    // A value that has turned out to have two roots is its own, and the others are then found anew.
    let mut own_roots = FxHashSet::<Var>::default();
    loop {
        let (mut roots, count) = (FxHashMap::<Var, Var>::default(), own_roots.len());
        for &(target, base) in &inputs {
            let root = base.map(|base| roots.get(&base).copied().unwrap_or(base));
            if !own_roots.contains(&target) && root.is_none_or(|root| *roots.entry(target).or_insert(root) != root) {
                own_roots.insert(target);
                roots.remove(&target);
            }
        }
        if own_roots.len() == count {
            return roots.into_iter().for_each(|(value, root)| body.values[value.index()].root = root);
        }
    }
}
