//! The truth about a program: the interpreter, run on every schedule and every input.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use propter_frontend::{Options, Property, Sources};
use propter_model::interpreter::{Choice, Interpreter, Stop};
use propter_model::program::Failure;

const MOST_STATES: usize = 200_000;

pub const FAIRNESSES: [&str; 3] = ["none", "weak", "strong"];

/// The safety properties that some run violates, and the fairnesses under which some run is endless.
pub type Violated = HashSet<&'static str>;

/// `None` if the file is no program, or has too many states, as shrinking can cause.
pub fn violated(path: &Path) -> Option<Violated> {
    let sources = Sources::read(&[path.into()], &Options::default()).ok()?;
    let [plain, checked, exact] =
        [Property::Deadlock, Property::Overflow, Property::Termination].map(|property| sources.lower(property).ok());
    let mut violated = failures(Interpreter::new(&plain?))?;
    violated.remove("overflow");
    violated.extend(failures(Interpreter::new(&checked?))?.take("overflow"));
    let graph = state_graph(Interpreter::new(&exact?))?;
    violated.extend(
        FAIRNESSES.into_iter().filter(|fairness| has_fair_cycle(&graph, &(0..graph.len()).collect(), fairness)),
    );
    Some(violated)
}

fn failures(start: Interpreter) -> Option<Violated> {
    let (mut violated, mut seen, mut waiting) = (HashSet::new(), HashSet::new(), vec![start]);
    while let Some(state) = waiting.pop() {
        (seen.len() < MOST_STATES).then_some(())?;
        if !seen.insert(state.fingerprint()) {
            continue;
        }
        let threads: Vec<_> = (1..=state.thread_count()).filter(|&thread| state.is_running(thread)).collect();
        let accesses: Vec<_> = threads.iter().filter_map(|&thread| state.clone().pending_access(thread)).collect();
        if accesses.iter().enumerate().any(|(at, a)| accesses[..at].iter().any(|b| a.races_with(b))) {
            violated.insert("race");
        }
        if state.is_deadlocked() {
            violated.insert("deadlock");
        }
        for choice in threads.into_iter().flat_map(|thread| [0, 1].map(|value| Choice { thread, value })) {
            let mut next = state.clone();
            match next.step(choice) {
                Ok(()) => waiting.push(next),
                Err(Stop::Failed(Failure::Overflow)) => drop(violated.insert("overflow")),
                Err(Stop::Failed(Failure::Assertion)) => drop(violated.insert("assert")),
                Err(Stop::Failed(Failure::ErrorCall)) => violated.extend(["assert", "unreach-call"]),
                Err(Stop::Undefined(undefined)) if undefined.is_memory_error() => drop(violated.insert("memory")),
                Err(_) => {}
            }
        }
    }
    Some(violated)
}

/// For each state, the threads that are enabled and the steps, with an atomic section as one.
type Graph = Vec<(HashSet<usize>, Vec<(usize, usize)>)>;

fn state_graph(start: Interpreter) -> Option<Graph> {
    let (mut numbers, mut states, mut graph) = (HashMap::from([(start.fingerprint(), 0)]), vec![start], Graph::new());
    while let Some(state) = states.get(graph.len()).cloned() {
        (states.len() < MOST_STATES).then_some(())?;
        let (mut enabled, mut steps) = (HashSet::new(), Vec::new());
        for (thread, input) in (1..=state.thread_count())
            .filter(|&thread| state.is_running(thread))
            .flat_map(|thread| [(thread, 0), (thread, 1)])
        {
            let mut next = state.clone();
            let result = loop {
                let value = next.pending_checkpoint(thread).unwrap_or(input);
                match next.step(Choice { thread, value }) {
                    Ok(()) if next.is_in_atomic_section() => {}
                    result => break result,
                }
            };
            enabled.extend((!matches!(result, Err(Stop::Blocked | Stop::AssumptionFails))).then_some(thread));
            if result.is_ok() {
                let number = *numbers.entry(next.fingerprint()).or_insert(states.len());
                states.extend((number == states.len()).then_some(next));
                steps.push((thread, number));
            }
        }
        graph.push((enabled, steps));
    }
    Some(graph)
}

fn has_fair_cycle(graph: &Graph, among: &HashSet<usize>, fairness: &str) -> bool {
    let steps_in = |states: &HashSet<usize>| -> Vec<(usize, usize, usize)> {
        states
            .iter()
            .flat_map(|&from| graph[from].1.iter().map(move |&(thread, to)| (from, to, thread)))
            .filter(|step| states.contains(&step.1))
            .collect()
    };
    let parts = kosaraju_scc(&DiGraph::<(), ()>::from_edges(
        steps_in(among).into_iter().map(|(from, to, _)| (from as u32, to as u32)),
    ));
    parts
        .into_iter()
        .map(|part| part.into_iter().map(|node| node.index()).filter(|state| among.contains(state)).collect())
        .any(|part: HashSet<usize>| {
            let moving: HashSet<usize> = steps_in(&part).into_iter().map(|step| step.2).collect();
            let calm: HashSet<usize> =
                part.iter().copied().filter(|&state| graph[state].0.is_subset(&moving)).collect();
            !moving.is_empty()
                && match fairness {
                    "none" => true,
                    "weak" => (1..=3).all(|thread| {
                        moving.contains(&thread) || part.iter().any(|&state| !graph[state].0.contains(&thread))
                    }),
                    _ => calm.len() == part.len() || has_fair_cycle(graph, &calm, fairness),
                }
        })
}
