//! A draft as text, for those who work on the passes.

use propter_model::term::{Term, Var};

use crate::graph::Graph;
use crate::merge::Destination;
use crate::passes::{Draft, Stage};

pub fn text(draft: &Draft, stage: Stage) -> String {
    let lines = match stage {
        Stage::Graphs | Stage::Cuts => edges(draft),
        Stage::Steps => steps(draft),
        Stage::System => transitions(draft),
    };
    lines.join("\n")
}

/// As in `if x < 3 then x := x + 1`.
fn command(guard: Term, updates: &[(Var, Term)], show: impl Fn(Term) -> String) -> String {
    let updates: Vec<_> =
        updates.iter().map(|&(var, value)| format!("{} := {}", show(var.term()), show(value))).collect();
    let condition = if guard.is_true() { String::new() } else { format!("if {} then ", show(guard)) };
    condition + &if updates.is_empty() { "skip".into() } else { updates.join(", ") }
}

fn show(graph: &Graph, term: Term) -> String {
    term.show(&|var| match &graph.variables.all[var.index()].name {
        Some(name) => name.to_string(),
        None => format!("v{}", var.index()),
    })
}

/// A node that is a cut has a star.
fn edges(Draft { graph, controls, .. }: &Draft) -> Vec<String> {
    let mut lines = Vec::new();
    for (index, thread) in graph.threads.iter().enumerate() {
        lines.push(format!("thread {}#{}", thread.name, index + 1));
        for edge in &thread.edges {
            let star = if controls.get(index).is_some_and(|own| own.cuts.contains(edge.from)) { "*" } else { "" };
            let action = format!("{:?}", edge.action);
            let kind = action.split(|letter: char| !letter.is_alphabetic()).next().unwrap_or_default();
            let command = command(edge.guard, &edge.updates, |term| show(graph, term));
            lines.push(format!("  {}{star} -> {}, line {}, {kind}: {command}", edge.from, edge.to, edge.span.line));
        }
    }
    lines
}

fn steps(Draft { graph, steps, blocked, .. }: &Draft) -> Vec<String> {
    let mut lines = Vec::new();
    for step in steps.iter().chain(blocked) {
        let thread = step.origin.thread;
        let to = match step.origin.to {
            Destination::Cut(node) => node.to_string(),
            Destination::Ended => "ended".into(),
            Destination::Stopped(_) => "stopped".into(),
            Destination::Blocked(_) => "blocked".into(),
        };
        let command = command(step.guard, &step.updates, |term| show(graph, term));
        lines.push(format!("{}#{} {} -> {to}: {command}", graph.threads[thread].name, thread + 1, step.origin.from));
    }
    lines
}

fn transitions(draft: &Draft) -> Vec<String> {
    let system = &draft.assembly.system;
    let all = [propter_model::system::INIT].into_iter().chain(system.steps()).map(|id| system.transition(id));
    all.map(|own| format!("{}: {}", own.name, command(own.guard, &own.updates, |term| system.show(term)))).collect()
}
