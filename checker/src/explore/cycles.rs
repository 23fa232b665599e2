//! Finds a fair cycle in the graph of states, by strongly connected components.
//!
//! Under strong fairness, a component loses the states in which some thread is enabled that never moves in it, and the
//! rest is split again. Under weak fairness, the cycle must visit a state in which such a thread is disabled.

use std::collections::{BTreeMap, VecDeque};

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use propter_model::system::Fairness;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Unknown;
use crate::solver::Limit;

const STATES_PER_LOOK_AT_LIMIT: usize = 1024;

pub type StateId = u32;

/// A turn from a state.
#[derive(Clone)]
pub struct Move {
    pub from: StateId,
    pub thread: u32,
    pub script: Box<[i128]>,
}

/// Which threads can move in a state.
#[derive(Default)]
pub struct Readiness {
    /// The threads that can move, each with whether it may starve because others get in first every time.
    pub enabled: Vec<(u32, bool)>,
    /// Whether all threads were tried.
    pub is_complete: bool,
    /// False if it depends on an input whether some thread can move. That thread then does not count as enabled.
    pub is_exact: bool,
}

#[derive(Default)]
pub struct Graph {
    /// Each move and the state that it leads to, sorted by the state that it starts from.
    edges: Vec<(Move, StateId)>,
    /// For each state that has been expanded, which threads can move. These states have the lowest numbers.
    states: Vec<Readiness>,
}

type Part = FxHashSet<StateId>;

impl Graph {
    pub fn add_edge(&mut self, origin: Move, to: StateId) {
        self.edges.push((origin, to));
    }

    pub fn add_state(&mut self, readiness: Readiness) {
        self.states.push(readiness);
    }

    fn edges_within<'a>(&'a self, from: StateId, part: &'a Part) -> impl Iterator<Item = &'a (Move, StateId)> {
        let own = &self.edges[self.edges.partition_point(|edge| edge.0.from < from)..];
        own.iter().take_while(move |edge| edge.0.from == from).filter(|edge| part.contains(&edge.1))
    }

    /// The strongly connected parts that have an edge.
    fn cyclic_parts(&self, among: &Part, limit: &Limit) -> Result<Vec<Part>, Unknown> {
        let mut states: Vec<StateId> = among.iter().copied().collect();
        states.sort_unstable();
        let index = |state: StateId| states.partition_point(|&other| other < state) as u32;
        let mut graph = DiGraph::<(), ()>::new();
        for chunk in states.chunks(STATES_PER_LOOK_AT_LIMIT) {
            limit.check()?;
            let edges = chunk.iter().flat_map(|&from| self.edges_within(from, among));
            graph.extend_with_edges(edges.map(|edge| (index(edge.0.from), index(edge.1))));
        }
        let parts =
            kosaraju_scc(&graph).into_iter().filter(|part| part.len() > 1 || graph.contains_edge(part[0], part[0]));
        Ok(parts.map(|part| part.into_iter().map(|node| states[node.index()]).collect()).collect())
    }

    /// The moves of a fair cycle, if there is one, and whether it is fair for all values of the inputs.
    pub fn fair_cycle(&self, fairness: Fairness, limit: &Limit) -> Result<Option<(Vec<Move>, bool)>, Unknown> {
        let mut parts = self.cyclic_parts(&(0..self.states.len() as StateId).collect(), limit)?;
        while let Some(part) = parts.pop() {
            limit.check()?;
            let edges = part.iter().flat_map(|&from| self.edges_within(from, &part));
            let moving: BTreeMap<u32, &(Move, StateId)> = edges.map(|edge| (edge.0.thread, edge)).collect();
            let passed_over = |state: StateId| {
                let enabled = self.states[state as usize].enabled.iter().copied();
                enabled.filter(|enabled| fairness != Fairness::None && !moving.contains_key(&enabled.0))
            };
            let is_fair =
                |&state: &StateId| fairness != Fairness::Strong || passed_over(state).all(|(_, may_starve)| may_starve);
            let fair: Part = part.iter().copied().filter(is_fair).collect();
            if fair.len() < part.len() {
                parts.extend(self.cyclic_parts(&fair, limit)?);
                continue;
            }
            let idle: FxHashSet<u32> =
                part.iter().flat_map(|&state| passed_over(state)).map(|enabled| enabled.0).collect();
            let resting = |thread: u32| {
                let is_disabled =
                    |own: &Readiness| own.is_complete && own.enabled.iter().all(|enabled| enabled.0 != thread);
                part.iter().copied().find(|&state| is_disabled(&self.states[state as usize]))
            };
            if let Some(visits) = idle.into_iter().map(resting).collect::<Option<Vec<_>>>() {
                let cycle = self.tour(&part, moving.into_values(), visits);
                let is_exact =
                    fairness == Fairness::None || cycle.iter().all(|at| self.states[at.from as usize].is_exact);
                return Ok(Some((cycle, is_exact)));
            }
        }
        Ok(None)
    }

    /// A closed walk that takes the edges and visits the states.
    fn tour<'a>(
        &self,
        part: &Part,
        edges: impl Iterator<Item = &'a (Move, StateId)>,
        visits: Vec<StateId>,
    ) -> Vec<Move> {
        let start = *part.iter().min().expect("a part has states");
        let mut moves = Vec::new();
        let mut here = start;
        for (origin, to) in edges {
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

    fn way(&self, part: &Part, from: StateId, to: StateId) -> Vec<Move> {
        let mut origins = FxHashMap::<StateId, &Move>::default();
        let mut waiting = VecDeque::from([from]);
        while let Some(state) = waiting.pop_front().filter(|&state| state != to) {
            for (origin, next) in self.edges_within(state, part).filter(|edge| edge.1 != from) {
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
