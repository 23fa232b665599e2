//! Whether a graph of states has a fair cycle.

use std::collections::HashSet;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use propter_model::interpreter::ThreadId;

#[derive(Default)]
pub struct Node {
    pub enabled: HashSet<ThreadId>,
    /// The enabled threads that others may overtake every time, even under strong fairness.
    pub may_starve: HashSet<ThreadId>,
    /// Each thread and where it leads. A spurious event happens only finitely often, so it is no such step.
    pub steps: Vec<(ThreadId, usize)>,
}

pub fn has_fair_cycle(graph: &[Node], among: &HashSet<usize>, fairness: &str) -> bool {
    let steps_in = |states: &HashSet<usize>| -> Vec<(usize, usize, ThreadId)> {
        let steps =
            states.iter().flat_map(|&from| graph[from].steps.iter().map(move |&(thread, to)| (from, to, thread)));
        steps.filter(|step| states.contains(&step.1)).collect()
    };
    let edges = steps_in(among).into_iter().map(|(from, to, _)| (from as u32, to as u32));
    kosaraju_scc(&DiGraph::<(), ()>::from_edges(edges)).into_iter().any(|part| {
        let part: HashSet<usize> =
            part.into_iter().map(|node| node.index()).filter(|state| among.contains(state)).collect();
        let moving: HashSet<ThreadId> = steps_in(&part).into_iter().map(|step| step.2).collect();
        if moving.is_empty() || fairness == "none" {
            return !moving.is_empty();
        }
        let passed_over = |state: usize| graph[state].enabled.difference(&moving);
        let is_calm = |&state: &usize| passed_over(state).all(|thread| graph[state].may_starve.contains(thread));
        if fairness == "strong" && !part.iter().all(is_calm) {
            return has_fair_cycle(graph, &part.iter().copied().filter(is_calm).collect(), fairness);
        }
        let rests = |thread: &ThreadId| part.iter().any(|&state| !graph[state].enabled.contains(thread));
        part.iter().flat_map(|&state| passed_over(state)).all(rests)
    })
}
