//! Soundness of causal loops, by the size-change principle (Lee, Jones and Ben-Amram) over positions of events.
//!
//! A run of the root's trace would follow an endless path through the tableau. If on every endless path some event is
//! traced back strictly earlier again and again, there is no such run, for a run has a beginning.

use std::collections::BTreeSet;

use petgraph::algo::{is_cyclic_directed, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use propter_model::trace::{EventId, START};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{NodeId, ROOT, Status, Tableau, embedded};

/// Past this many graphs the check refuses the loops.
const LARGEST_CLOSURE: usize = 5_000;

/// `(x, y, strict)`: event `y` at the end of a path is not after event `x` at its start, or strictly before it.
type Change = BTreeSet<(EventId, EventId, bool)>;

struct Path {
    change: Change,
    /// Whether the latest event at the end is not after the latest at the start, and whether it is strictly before it.
    latest: Option<bool>,
}

fn compose(first: &Change, second: &Change) -> Change {
    let onward = |&(x, y, strict): &(EventId, EventId, bool)| {
        second.range((y, 0, false)..(y + 1, 0, false)).map(move |&(_, z, then_strict)| (x, z, strict || then_strict))
    };
    let all: Change = first.iter().flat_map(onward).collect();
    all.iter().copied().filter(|&(x, z, strict)| strict || !all.contains(&(x, z, true))).collect()
}

impl Tableau {
    /// The graph of the nodes that cover others, with an edge for each way from one to the next.
    fn paths(&self) -> DiGraph<NodeId, Path> {
        let reachable = self.reachable_from(ROOT);
        let mut graph = DiGraph::new();
        // With the events that every covering by the node maps, which are the ones that a run is known to have there.
        let mut targets: FxHashMap<NodeId, (NodeIndex, Vec<EventId>)> = FxHashMap::default();
        for node in reachable.ones() {
            if let Status::Covered { by, embedding } = &self.nodes[node].status {
                let (_, events) =
                    targets.entry(*by).or_insert_with(|| (graph.add_node(*by), (START + 1..embedding.len()).collect()));
                events.retain(|&event| embedding[event].is_some());
            }
        }
        for node in reachable.ones() {
            let mut add = |start: Option<NodeId>, end: NodeId, images: &[(EventId, EventId)]| {
                let start = start
                    .into_iter()
                    .flat_map(|start| self.ancestry(start))
                    .find_map(|ancestor| targets.get(&ancestor));
                if let Some((from, events)) = start {
                    let (to, tracked) = &targets[&end];
                    let images: Vec<_> = images.iter().copied().filter(|image| tracked.contains(&image.0)).collect();
                    graph.add_edge(*from, *to, self.path(node, events, &images));
                }
            };
            if let Some((_, events)) = targets.get(&node) {
                add(self.nodes[node].parent, node, &events.iter().map(|&event| (event, event)).collect::<Vec<_>>());
            }
            if let Status::Covered { by, embedding } = &self.nodes[node].status {
                add(Some(node), *by, &embedded(embedding).collect::<Vec<_>>());
            }
        }
        graph
    }

    /// `events` are those of an ancestor of `node`. `images` give events of the next node their places in `node`.
    fn path(&self, node: NodeId, events: &[EventId], images: &[(EventId, EventId)]) -> Path {
        let order = self.nodes[node].trace.order();
        let pairs = events.iter().flat_map(|&x| images.iter().map(move |&(y, image)| (x, y, image)));
        let change: Change = pairs
            .filter(|&(x, _, image)| order.precedes(image, x))
            .map(|(x, y, image)| (x, y, order.strictly_precedes(image, x)))
            .collect();
        let all_have = |strict: bool| {
            !images.is_empty()
                && images.iter().all(|image| change.iter().any(|arc| arc.1 == image.0 && arc.2 >= strict))
        };
        Path { latest: all_have(false).then(|| all_have(true)), change }
    }

    pub(super) fn has_sound_loops(&self) -> bool {
        let graph = self.paths();
        let mut component_of = vec![0; graph.node_count()];
        for (number, members) in kosaraju_scc(&graph).into_iter().enumerate() {
            for member in members {
                component_of[member.index()] = number;
            }
        }
        let on_cycles: Vec<_> = graph
            .edge_references()
            .filter(|edge| component_of[edge.source().index()] == component_of[edge.target().index()])
            .collect();
        // The usual case needs no closure: the latest event never moves later, and moves earlier on every cycle.
        let level = on_cycles
            .iter()
            .filter(|edge| edge.weight().latest == Some(false))
            .map(|edge| (edge.source(), edge.target()));
        if on_cycles.iter().all(|edge| edge.weight().latest.is_some())
            && !is_cyclic_directed(&DiGraph::<(), ()>::from_edges(level))
        {
            return true;
        }
        let mut waiting: Vec<_> =
            on_cycles.iter().map(|edge| (edge.source(), edge.target(), edge.weight().change.clone())).collect();
        let mut closure = FxHashSet::default();
        while let Some((start, end, change)) = waiting.pop() {
            if !closure.insert((start, end, change.clone())) {
                continue;
            }
            let descends = change.iter().any(|&(x, y, strict)| x == y && strict);
            if closure.len() > LARGEST_CLOSURE || (start == end && !descends && compose(&change, &change) == change) {
                return false;
            }
            let onward = on_cycles.iter().filter(|edge| edge.source() == end);
            waiting.extend(onward.map(|edge| (start, edge.target(), compose(&change, &edge.weight().change))));
        }
        true
    }
}
