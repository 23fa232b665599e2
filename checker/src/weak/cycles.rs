//! Whether a cycle of states may stand for a fair endless run. Memory is fair too: a thread that keeps reading a
//! location gets its last value in the end (Lahav et al., "Making weak memory models fair", OOPSLA 2021).

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use propter_model::interpreter::ThreadId;
use propter_model::source::Span;
use rustc_hash::FxHashMap;

use super::state::{Prospect, State};

/// A turn without a spurious event.
#[derive(Clone, Copy)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    /// The thread that moves, and where from. `None` if it only falls asleep.
    pub mover: Option<(ThreadId, Span)>,
    pub has_read_stale: bool,
    pub has_stored: bool,
}

/// The threads that fairness would make move, a bit for each.
#[derive(Clone, Copy, Default)]
struct Able {
    /// Once nothing is stored any more.
    with_last_values: u64,
    with_any_values: u64,
}

#[derive(Default)]
pub struct Graph {
    pub edges: Vec<Edge>,
    states: Vec<Able>,
}

impl Graph {
    /// States are numbered in the order in which they are added.
    pub fn add_state(&mut self, state: &State) {
        let mut able = Able::default();
        for thread in state.run.running_threads() {
            let sleep = state.sleeps[thread - 1].as_ref();
            let goes_on = sleep.is_none_or(|sleep| sleep.prospect == Prospect::GoesOn);
            able.with_last_values |= u64::from(goes_on) << (thread - 1);
            able.with_any_values |= u64::from(goes_on && sleep.is_none_or(|sleep| !sleep.may_idle)) << (thread - 1);
        }
        self.states.push(able);
    }

    /// A place on such a cycle. Without fairness, any cycle counts.
    pub fn endless_cycle(&self, is_fair: bool) -> Option<Span> {
        let mut waiting = components(&self.edges);
        while let Some(edges) = waiting.pop() {
            let Some((_, span)) = edges.iter().find_map(|edge| edge.mover) else { continue };
            let stores = edges.iter().any(|edge| edge.has_stored);
            let able = |edge: &Edge| match self.states[edge.from] {
                able if stores => able.with_any_values,
                able => able.with_last_values,
            };
            let moved = |edge: &Edge| edge.mover.map_or(0, |(thread, _)| 1 << (thread - 1));
            let neglected = edges.iter().fold(u64::MAX, |threads, edge| threads & able(edge) & !moved(edge));
            if is_fair && neglected != 0 {
                continue;
            }
            if !is_fair || stores || edges.iter().all(|edge| !edge.has_read_stale) {
                return Some(span);
            }
            waiting.extend(components(&Vec::from_iter(edges.into_iter().filter(|edge| !edge.has_read_stale))));
        }
        None
    }
}

/// The edges inside each strongly connected component that has some.
fn components(edges: &[Edge]) -> Vec<Vec<Edge>> {
    let (mut graph, mut nodes) = (DiGraph::<(), ()>::new(), FxHashMap::default());
    for edge in edges {
        let [from, to] = [edge.from, edge.to].map(|state| *nodes.entry(state).or_insert_with(|| graph.add_node(())));
        graph.add_edge(from, to, ());
    }
    let components = kosaraju_scc(&graph);
    let (mut inside, mut numbers) = (vec![Vec::new(); components.len()], vec![0; nodes.len()]);
    for (number, component) in components.iter().enumerate() {
        component.iter().for_each(|node| numbers[node.index()] = number);
    }
    let number_of = |state: usize| numbers[nodes[&state].index()];
    for edge in edges.iter().filter(|edge| number_of(edge.from) == number_of(edge.to)) {
        inside[number_of(edge.from)].push(*edge);
    }
    inside.retain(|edges| !edges.is_empty());
    inside
}
