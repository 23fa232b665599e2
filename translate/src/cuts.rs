//! Chooses the nodes at which other threads may run. Between them, a thread's steps merge into one transition.
//!
//! This is Lipton's reduction. Steps that can always be delayed (right movers: locking, joining), then any one step,
//! then steps that can always be brought forward and cannot block (left movers: unlocking, creating) reach the same
//! states whether or not others run in between. A step that conflicts with no other thread's moves both ways.

use fixedbitset::FixedBitSet;

use crate::graph::{Action, ENTRY, Edge, Graph, Node, Sink, Thread};
use crate::sharing::{Sharing, mutex_of};

#[derive(Clone, Copy, PartialEq)]
struct Moves {
    /// And it cannot block.
    left: bool,
    right: bool,
}

impl Moves {
    const BOTH: Moves = Moves { left: true, right: true };
    const NEITHER: Moves = Moves { left: false, right: false };

    fn and(self, other: Moves) -> Moves {
        Moves { left: self.left && other.left, right: self.right && other.right }
    }
}

/// How an edge moves, leaving its conflicts aside.
fn moves_alone(edge: &Edge) -> Moves {
    match edge.action {
        Action::Local | Action::Stop(Sink::Fail(_) | Sink::Invalid) | Action::Invalid => Moves::BOTH,
        Action::Lock(_) | Action::Join { .. } | Action::Stop(_) | Action::Stray { .. } => {
            Moves { left: false, right: true }
        }
        Action::Unlock(_) | Action::Spawn(_) | Action::EndThread => Moves { left: edge.guard.is_true(), right: false },
        _ => Moves { left: edge.guard.is_true(), right: true },
    }
}

fn movers(graph: &Graph, sharing: &Sharing) -> Vec<Vec<Moves>> {
    let mut moves: Vec<Vec<Moves>> =
        graph.threads.iter().map(|thread| thread.edges.iter().map(moves_alone).collect()).collect();
    for var in sharing.variables() {
        let locks_it = |thread: usize, edge: usize| {
            matches!(graph.threads[thread].edges[edge].action, Action::Lock(_) | Action::Unlock(_))
        };
        let is_disciplined = sharing.is_disciplined(var);
        let uses = sharing.uses(var);
        let observers: Vec<_> =
            uses.iter().filter(|found| is_disciplined && !locks_it(found.thread, found.edge)).collect();
        for &found in uses {
            let conflicts =
                match is_disciplined && mutex_of(&graph.threads[found.thread].edges[found.edge]) == Some(var) {
                    // Other threads can only wait for the mutex, unless one looks at whether it is held.
                    true => observers.iter().any(|&&other| sharing.may_overlap(found, other)),
                    false => sharing.has_conflict(var, found),
                };
            if conflicts {
                moves[found.thread][found.edge] = Moves::NEITHER;
            }
        }
    }
    moves
}

/// `forced` are the nodes that must be cuts in any case.
pub fn choose(graph: &Graph, sharing: &Sharing, forced: Vec<FixedBitSet>) -> Vec<FixedBitSet> {
    let threads = graph.threads.iter().zip(movers(graph, sharing)).zip(forced);
    threads.map(|((thread, moves), forced)| cuts_of(thread, &moves, forced)).collect()
}

fn cuts_of(thread: &Thread, moves: &[Moves], mut cuts: FixedBitSet) -> FixedBitSet {
    cuts.insert(ENTRY);
    cuts.extend(thread.edges.iter().filter(|edge| edge.to <= edge.from).map(|edge| edge.to));
    // How all that follows a node moves, up to the end of the atomic section that it is in or starts.
    let mut ahead = vec![Moves::BOTH; thread.node_count()];
    for (edge, &own) in thread.edges.iter().zip(moves).rev() {
        let rest = match (thread.in_atomic[edge.to], cuts.contains(edge.to)) {
            (false, _) => Moves::BOTH,
            (true, false) => ahead[edge.to],
            (true, true) => Moves::NEITHER,
        };
        ahead[edge.from] = ahead[edge.from].and(own).and(rest);
    }
    // Whether some path from a cut to the node has a step that is no right mover.
    let mut is_committed = vec![false; thread.node_count()];
    for node in 0..thread.node_count() as Node {
        if !thread.in_atomic[node] && is_committed[node] && !ahead[node].left {
            cuts.insert(node);
        }
        let committed = if thread.in_atomic[node] {
            is_committed[node] || cuts.contains(node)
        } else {
            (is_committed[node] && !cuts.contains(node)) || !ahead[node].right
        };
        thread.edges_from(node).iter().for_each(|edge| is_committed[edge.to] |= committed);
    }
    cuts
}
