//! What each pass must leave intact. Later passes rely on it, and would lose runs without a sign.

use propter_model::term::{Term, Var};

use crate::graph::{Action, ENTRY, Graph};
use crate::merge::Destination;
use crate::passes::{Draft, Stage};

type Checked = Result<(), &'static str>;

fn require(condition: bool, flaw: &'static str) -> Checked {
    if condition { Ok(()) } else { Err(flaw) }
}

pub fn check(draft: &Draft, stage: Stage) -> Checked {
    match stage {
        Stage::Graphs => check_graphs(&draft.graph),
        Stage::Cuts => check_graphs(&draft.graph).and_then(|()| check_cuts(draft)),
        Stage::Steps => check_steps(draft),
        Stage::System => check_system(draft),
    }
}

/// `declared` gives the variable with an index.
fn check_command(guard: Term, updates: &[(Var, Term)], declared: impl Fn(usize) -> Option<Var>) -> Checked {
    let mut are_declared = true;
    for term in updates.iter().flat_map(|&(var, value)| [var.term(), value]).chain([guard]) {
        term.walk(|part| {
            are_declared &= part.as_var().is_none_or(|var| var.is_input() || declared(var.index()) == Some(var));
        });
    }
    require(are_declared, "a command mentions a variable that is not declared")?;
    require(updates.iter().all(|(var, _)| !var.is_input()), "a command writes an input")?;
    let keeps_sort = |&(var, value): &(Var, Term)| var.term().is_array() == value.is_array();
    require(updates.iter().all(keeps_sort), "a command mixes an array and a number")
}

fn declared_in(graph: &Graph, index: usize) -> Option<Var> {
    graph.variables.all.get(index).map(|variable| variable.var)
}

fn check_graphs(graph: &Graph) -> Checked {
    for thread in &graph.threads {
        for edge in &thread.edges {
            require(edge.from.max(edge.to) < thread.node_count(), "an edge ends outside its graph")?;
            if let Action::Spawn(child) = edge.action {
                require(child < graph.threads.len(), "an edge starts a thread that has no graph")?;
            }
            check_command(edge.guard, &edge.updates, |index| declared_in(graph, index))?;
        }
    }
    Ok(())
}

fn check_cuts(Draft { graph, controls, .. }: &Draft) -> Checked {
    require(controls.len() == graph.threads.len(), "a thread has no program counter")?;
    for (thread, control) in graph.threads.iter().zip(controls) {
        require(control.cuts.contains(ENTRY), "a thread does not start at a cut")?;
        let mut back_edges = thread.edges.iter().filter(|edge| edge.to <= edge.from);
        require(back_edges.all(|edge| control.cuts.contains(edge.to)), "the head of a loop is no cut")?;
    }
    Ok(())
}

fn check_steps(Draft { graph, controls, steps, blocked, .. }: &Draft) -> Checked {
    for step in steps.iter().chain(blocked) {
        let cuts = &controls[step.origin.thread].cuts;
        require(cuts.contains(step.origin.from), "a step does not start at a cut")?;
        if let Destination::Cut(node) = step.origin.to {
            require(cuts.contains(node), "a step does not end at a cut")?;
        }
        check_command(step.guard, &step.updates, |index| declared_in(graph, index))?;
    }
    Ok(())
}

fn check_system(Draft { assembly, deadlock, .. }: &Draft) -> Checked {
    let system = &assembly.system;
    // The idle transition has no origin.
    require(system.steps().len() == assembly.origins.len() + 1, "a transition has no origin")?;
    for transition in system.steps().map(|id| system.transition(id)) {
        check_command(transition.guard, &transition.updates, |index| system.variable(index))?;
        require(transition.updates.is_sorted_by(|a, b| a.0 != b.0), "a transition writes a variable twice")?;
    }
    deadlock.map_or(Ok(()), |states| check_command(states, &[], |index| system.variable(index)))
}
