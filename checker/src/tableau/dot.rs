//! The tableau as a Graphviz drawing: a box for each trace, solid arrows for steps, dashed ones for coverings.

use propter_model::system::System;
use propter_model::trace::{Label, Trace};

use super::{ROOT, Status, Tableau, embedded};

/// Longer lines and lists are cut, to keep a large tableau drawable.
const LONGEST_LINE: usize = 160;
const MOST_LINES: usize = 40;

/// Left-aligned lines as a DOT string. Names come from the user's source, so all that DOT would interpret is escaped.
fn quoted(lines: &[String]) -> String {
    let mut text = String::from('"');
    for line in lines.iter().take(MOST_LINES) {
        for character in line.chars().take(LONGEST_LINE) {
            match character {
                '"' | '\\' => text.extend(['\\', character]),
                '&' => text += "&amp;",
                _ if character.is_control() => text.push(' '),
                _ => text.push(character),
            }
        }
        text += if line.chars().count() > LONGEST_LINE { "...\\l" } else { "\\l" };
    }
    text + if lines.len() > MOST_LINES { "...\\l\"" } else { "\"" }
}

fn show_label(label: &Label, system: &System) -> String {
    let transitions = match label.transitions.as_deref() {
        None => "any step".into(),
        Some(&[only]) => system.transition(only).name.clone(),
        Some(several) => format!("one of {} transitions", several.len()),
    };
    if label.predicate.is_true() { transitions } else { format!("{transitions}, {}", system.show(label.predicate)) }
}

fn show_trace(trace: &Trace, system: &System) -> Vec<String> {
    let events =
        trace.events.iter().enumerate().map(|(event, label)| format!("e{event}: {}", show_label(label, system)));
    let links = trace.links.iter().map(|link| {
        let label = if link.label.is_true() { String::new() } else { format!(" while {}", system.show(link.label)) };
        format!("e{} → e{}{label}", link.source, link.target)
    });
    let cycle = trace.cycle.iter().flat_map(|cycle| {
        let recurring = cycle.round.events[1..].iter().map(|label| format!("({})^ω", show_label(label, system)));
        recurring
            .chain((!cycle.invariant.is_true()).then(|| format!("in the end always {}", system.show(cycle.invariant))))
    });
    events
        .chain(links)
        .chain(cycle)
        .chain(trace.conflicts.iter().map(|(a, b)| format!("e{a} ≠ e{b}")))
        .take(MOST_LINES + 1)
        .collect()
}

impl Tableau {
    /// The tableau in Graphviz's language. Open leaves are red.
    pub fn to_dot(&self, system: &System) -> String {
        format!("digraph {{\n{}}}\n", self.to_dot_cluster(system, "tableau"))
    }

    /// The same as a part of a larger graph, in which no other part has this title.
    pub fn to_dot_cluster(&self, system: &System, title: &str) -> String {
        let system = self.system(system);
        let n: String = "n_".chars().chain(title.chars().filter(char::is_ascii_alphanumeric)).collect();
        let mut dot = format!("subgraph cluster_{n} {{\n  label={};\n", quoted(&[title.into()]));
        dot += "  node [shape=box, style=rounded, fontname=monospace];\n";
        for id in self.reachable_from(ROOT).ones() {
            let node = &self.nodes[id];
            let mut lines = show_trace(&node.trace, system);
            if let Status::Expanded { step, children } = &node.status {
                lines.insert(0, format!("{}{}", step.describe(system), if children.is_empty() { ": ⊥" } else { "" }));
            }
            let colour = if matches!(node.status, Status::Open) { ", color=red" } else { "" };
            dot += &format!("  {n}{id} [label={}{colour}];\n", quoted(&lines));
            match &node.status {
                Status::Expanded { children, .. } => {
                    children.iter().for_each(|child| dot += &format!("  {n}{id} -> {n}{child};\n"))
                }
                Status::Covered { by, embedding } => {
                    let pairs: Vec<_> =
                        embedded(embedding).skip(1).map(|(event, image)| format!("e{image} as e{event}")).collect();
                    dot += &format!("  {n}{id} -> {n}{by} [style=dashed, label={}];\n", quoted(&pairs));
                }
                Status::Open => {}
            }
        }
        let parts = (1..)
            .zip(&self.parts)
            .map(|(number, part)| part.to_dot_cluster(system, &format!("{title}, case {number} alone")));
        parts.fold(dot + "}\n", |dot, part| dot + &part)
    }
}
