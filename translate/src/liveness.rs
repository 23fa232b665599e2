//! Which variables a thread must keep at the nodes where paths meet or other threads may run.

use fixedbitset::FixedBitSet;
use propter_model::term::Var;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Graph, Node, Thread};

pub struct Liveness<'a> {
    shared: &'a FixedBitSet,
    asked: FixedBitSet,
    live: FxHashSet<(Node, Var)>,
}

/// The variables that more than one thread mentions, by index.
pub fn shared_variables(graph: &Graph) -> FixedBitSet {
    let count = graph.variables.all.len();
    let mut user = vec![usize::MAX; count];
    let mut shared = FixedBitSet::with_capacity(count);
    for (index, thread) in graph.threads.iter().enumerate() {
        let mut note = |var: Var| {
            let earlier = std::mem::replace(&mut user[var.index()], index);
            if earlier != usize::MAX && earlier != index {
                shared.insert(var.index());
            }
        };
        for edge in &thread.edges {
            edge.for_each_read(&mut note);
            edge.updates.iter().for_each(|update| note(update.0));
        }
    }
    shared
}

impl<'a> Liveness<'a> {
    /// At a node that is not in `asked`, every variable counts as live.
    pub fn analyse(thread: &Thread, shared: &'a FixedBitSet, asked: &FixedBitSet) -> Liveness<'a> {
        let mut incoming: Vec<usize> = (0..thread.edges.len()).collect();
        incoming.sort_by_key(|&edge| thread.edges[edge].to);
        let mut first = vec![0; thread.node_count() + 1];
        thread.edges.iter().for_each(|edge| first[edge.to + 1] += 1);
        (0..thread.node_count()).for_each(|node| first[node + 1] += first[node]);
        let mut readers: FxHashMap<Var, Vec<Node>> = FxHashMap::default();
        for edge in &thread.edges {
            edge.for_each_read(|var| {
                if !shared.contains(var.index()) {
                    readers.entry(var).or_default().push(edge.from);
                }
            });
        }
        let mut live = FxHashSet::default();
        let mut visited_for = vec![None; thread.node_count()];
        for (var, mut nodes) in readers {
            while let Some(node) = nodes.pop() {
                if visited_for[node].replace(var) != Some(var) {
                    if asked.contains(node) {
                        live.insert((node, var));
                    }
                    let edges = incoming[first[node]..first[node + 1]].iter().map(|&edge| &thread.edges[edge]);
                    nodes.extend(edges.filter(|edge| !edge.writes(var)).map(|edge| edge.from));
                }
            }
        }
        Liveness { shared, asked: asked.clone(), live }
    }

    pub fn was_asked(&self, node: Node) -> bool {
        self.asked.contains(node)
    }

    pub fn is_shared(&self, var: Var) -> bool {
        self.shared.contains(var.index())
    }

    pub fn is_live(&self, node: Node, var: Var) -> bool {
        self.is_shared(var) || !self.was_asked(node) || self.live.contains(&(node, var))
    }
}
