//! A witness of an endless run, as a monitor that blocks every other run. Any engine can then look for one.

use std::collections::BTreeMap;

use propter_frontend::annotation::{Annotations, Insertion, Role};

use super::automaton::{Automaton, Edge};

/// A run may pass so many loop heads, labels and calls before it must start the next round of the witness's cycle. So no
/// run can go on for ever without going round that cycle for ever.
const LONGEST_ROUND: usize = 100_000;

pub fn monitor(automaton: &Automaton) -> Annotations {
    let mut annotations = automaton.annotations();
    let variables = [format!("int __propter_node = {};", automaton.entry), "int __propter_delay;".into()];
    annotations.declarations = variables.map(|declaration| (1, declaration)).into();
    let mut edges_at = vec![BTreeMap::<usize, Vec<&Edge>>::new(); automaton.marks.len()];
    for (index, node) in automaton.nodes.iter().enumerate() {
        for edge in &node.edges {
            edge.marks.iter().for_each(|&mark| edges_at[mark].entry(index).or_default().push(edge));
        }
    }
    for mark in automaton.marks_in_order() {
        let mut cases = String::new();
        for (node, edges) in &mut edges_at[mark] {
            edges.sort_by_key(|edge| edge.to.is_some());
            let choices: Vec<_> = edges.iter().map(|edge| code_of(automaton, edge)).collect();
            cases += &format!("case {node}: {} break;", choices.join(" else "));
        }
        let code = format!("switch (__propter_node) {{ {cases} }}");
        annotations.insertions.push(Insertion { anchor: automaton.marks[mark].anchor, line: 1, code });
    }
    for point in
        automaton.places.points.iter().filter(|own| matches!(own.role, Role::LoopHead | Role::Label | Role::Call))
    {
        let code = format!("__propter_assume(++__propter_delay < {LONGEST_ROUND});");
        annotations.insertions.push(Insertion { anchor: point.anchor, line: 1, code });
    }
    annotations
}

fn code_of(automaton: &Automaton, edge: &Edge) -> String {
    let [test, assumption] =
        [edge.test, edge.assumption].map(|own| own.map_or("1".into(), |own| automaton.code_of(own)));
    let Some(to) = edge.to else { return format!("if ({test} && {assumption}) {{ __propter_assume(0); }}") };
    let step = format!("__propter_node = {to}; {}", if edge.starts_round { "__propter_delay = 0;" } else { "" });
    match edge.is_optional {
        true => format!("if ({test} && {assumption}) {{ {step} }}"),
        false => format!("if ({test}) {{ __propter_assume({assumption}); {step} }}"),
    }
}
