//! Finds a fair cycle in the graph of states, by strongly connected components.
//!
//! Under strong fairness, a component loses the states in which some thread is enabled that never moves in it, and the
//! rest is split again. Under weak fairness, the cycle must visit a state in which such a thread is disabled.

use std::collections::{BTreeMap, VecDeque};
use std::num::NonZeroU32;
use std::ops::Range;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use propter_model::system::Fairness;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Unknown;
use crate::solver::Limit;

const STATES_PER_LOOK_AT_LIMIT: usize = 1024;

/// A node of a search. A state goes by its first.
pub type NodeId = u32;
/// Who takes a turn: a thread, or any of the anonymous threads that are in one state of their own.
pub type Actor = u64;

/// A turn from a node.
#[derive(Clone)]
pub struct Move {
    pub from: NodeId,
    pub thread: u32,
    /// The thread that it joins in the place of the one that its handle leads to.
    pub joins: Option<NonZeroU32>,
    pub script: Box<[i128]>,
}

#[derive(Clone, Copy)]
pub struct Enabled {
    pub actor: Actor,
    /// Whether others may get in first every time.
    pub may_starve: bool,
    /// Whether each thread that the actor stands for can move.
    pub are_all: bool,
}

/// Which threads can move in a state.
#[derive(Default)]
pub struct Readiness {
    pub enabled: Box<[Enabled]>,
    /// Whether all threads were tried.
    pub is_complete: bool,
    /// False if it depends on an input whether some thread can move. That thread then does not count as enabled.
    pub is_exact: bool,
}

struct Edge {
    origin: Move,
    actor: Actor,
    to: NodeId,
}

#[derive(Default)]
pub struct Graph {
    /// Those of one state lie together.
    edges: Vec<Edge>,
    /// By node. For each state that has been expanded, the indices of its edges, and which threads can move.
    states: Vec<(Range<usize>, Readiness)>,
    /// How many edges belong to those states.
    settled: usize,
}

/// Sorted states.
struct Part(Vec<NodeId>);

impl Part {
    fn index_of(&self, state: NodeId) -> Option<usize> {
        // The whole graph has every number.
        let is_at_own = self.0.get(state as usize) == Some(&state);
        if is_at_own { Some(state as usize) } else { self.0.binary_search(&state).ok() }
    }

    fn states(&self) -> impl Iterator<Item = NodeId> + '_ {
        self.0.iter().copied()
    }
}

impl Graph {
    pub fn add_edge(&mut self, origin: Move, actor: Actor, to: NodeId) {
        self.edges.push(Edge { origin, actor, to });
    }

    /// For the state whose edges have just been added.
    pub fn add_state(&mut self, id: NodeId, readiness: Readiness) {
        self.states.resize_with(self.states.len().max(id as usize + 1), Default::default);
        self.states[id as usize] = (self.settled..self.edges.len(), readiness);
        self.settled = self.edges.len();
    }

    fn readiness(&self, state: NodeId) -> &Readiness {
        &self.states[state as usize].1
    }

    fn edges_within<'a>(&'a self, from: NodeId, part: &'a Part) -> impl Iterator<Item = &'a Edge> {
        self.edges[self.states[from as usize].0.clone()].iter().filter(|edge| part.index_of(edge.to).is_some())
    }

    /// The strongly connected parts that have an edge.
    fn cyclic_parts(&self, among: &Part, limit: &Limit) -> Result<Vec<Part>, Unknown> {
        let mut graph = DiGraph::<(), ()>::new();
        for (index, from) in among.states().enumerate() {
            if index % STATES_PER_LOOK_AT_LIMIT == 0 {
                limit.check()?;
            }
            let targets = self.edges_within(from, among).filter_map(|edge| among.index_of(edge.to));
            graph.extend_with_edges(targets.map(|to| (index as u32, to as u32)));
        }
        let parts =
            kosaraju_scc(&graph).into_iter().filter(|part| part.len() > 1 || graph.contains_edge(part[0], part[0]));
        let sorted = |mut nodes: Vec<NodeIndex>| {
            nodes.sort_unstable();
            Part(nodes.into_iter().map(|node| among.0[node.index()]).collect())
        };
        Ok(parts.map(sorted).collect())
    }

    /// The moves of a fair cycle, if there is one, and whether it is fair for all values of the inputs.
    pub fn fair_cycle(&self, fairness: Fairness, limit: &Limit) -> Result<Option<(Vec<Move>, bool)>, Unknown> {
        let mut parts = self.cyclic_parts(&Part((0..self.states.len() as NodeId).collect()), limit)?;
        while let Some(part) = parts.pop() {
            limit.check()?;
            let edges = part.states().flat_map(|from| self.edges_within(from, &part));
            let mut moving = BTreeMap::<Actor, &Edge>::new();
            edges.for_each(|edge| _ = moving.entry(edge.actor).or_insert(edge));
            let passed_over = |state: NodeId| {
                let enabled = self.readiness(state).enabled.iter();
                enabled.filter(|enabled| fairness != Fairness::None && !moving.contains_key(&enabled.actor))
            };
            let is_fair =
                |&state: &NodeId| fairness != Fairness::Strong || passed_over(state).all(|own| own.may_starve);
            let fair = Part(part.states().filter(is_fair).collect());
            if fair.0.len() < part.0.len() {
                if !fair.0.is_empty() {
                    parts.extend(self.cyclic_parts(&fair, limit)?);
                }
                continue;
            }
            let idle: FxHashSet<Actor> = part.states().flat_map(passed_over).map(|enabled| enabled.actor).collect();
            let resting = |actor: Actor| {
                let is_disabled = |own: &Readiness| {
                    own.is_complete && own.enabled.iter().all(|enabled| enabled.actor != actor || !enabled.are_all)
                };
                part.states().find(|&state| is_disabled(self.readiness(state)))
            };
            if let Some(visits) = idle.into_iter().map(resting).collect::<Option<Vec<_>>>() {
                let cycle = self.tour(&part, moving.into_values(), visits);
                let is_exact = fairness == Fairness::None || cycle.iter().all(|at| self.readiness(at.from).is_exact);
                return Ok(Some((cycle, is_exact)));
            }
        }
        Ok(None)
    }

    /// A closed walk that takes the edges and visits the states.
    fn tour<'a>(&self, part: &Part, edges: impl Iterator<Item = &'a Edge>, visits: Vec<NodeId>) -> Vec<Move> {
        let start = part.0[0];
        let mut moves = Vec::new();
        let mut here = start;
        for Edge { origin, to, .. } in edges {
            if moves.iter().all(|taken: &Move| taken.thread != origin.thread) {
                moves.extend(self.way(part, here, origin.from).into_iter().chain([origin.clone()]));
                here = *to;
            }
        }
        for state in visits.into_iter().chain([start]) {
            moves.extend(self.way(part, std::mem::replace(&mut here, state), state));
        }
        moves
    }

    fn way(&self, part: &Part, from: NodeId, to: NodeId) -> Vec<Move> {
        let mut origins = FxHashMap::<NodeId, &Move>::default();
        let mut waiting = VecDeque::from([from]);
        while let Some(state) = waiting.pop_front().filter(|&state| state != to) {
            for Edge { origin, to: next, .. } in self.edges_within(state, part).filter(|edge| edge.to != from) {
                origins.entry(*next).or_insert_with(|| {
                    waiting.push_back(*next);
                    origin
                });
            }
        }
        let mut moves: Vec<Move> =
            std::iter::successors(origins.get(&to), |last| origins.get(&last.from)).map(|&at| at.clone()).collect();
        moves.reverse();
        moves
    }
}
