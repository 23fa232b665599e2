//! The text report.

use crate::arguments::property_name;
use crate::finding::{Counterexample, Finding, Verdict};

/// Longer source lines do not widen the column.
const WIDEST_SOURCE: usize = 48;
/// Of a step with more values, the first and the last ones are shown.
const MOST_VALUES: usize = 8;

/// The user's text without the characters that would steer a terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|character| if character.is_control() { ' ' } else { character }).collect()
}

pub fn text(findings: &[Finding]) -> String {
    let mut lines = Vec::new();
    for finding in findings {
        let head = format!("{}: {}", property_name(finding.property), finding.verdict.name());
        match &finding.verdict {
            Verdict::Holds => {
                let nodes = finding.tableau_nodes.unwrap_or(0);
                lines.push(format!(
                    "{head} ({nodes} tableau node{}, {:.2} s)",
                    if nodes == 1 { "" } else { "s" },
                    finding.time.as_secs_f64()
                ));
            }
            Verdict::Unknown(reason) => lines.push(format!("{head}: {reason}")),
            Verdict::Violated(found) => {
                let mut places: Vec<_> = found.locations.iter().map(ToString::to_string).collect();
                places.dedup();
                lines.push(format!("{head}: {} at {}", found.summary, places.join(" and ")));
                lines.extend(steps(found));
            }
        }
    }
    let mut assumptions: Vec<&String> = Vec::new();
    for assumption in findings
        .iter()
        .filter(|finding| !matches!(finding.verdict, Verdict::Unknown(_)))
        .flat_map(|finding| &finding.assumptions)
    {
        assumptions.extend((!assumptions.contains(&assumption)).then_some(assumption));
    }
    lines.extend(assumptions.into_iter().map(|assumption| format!("assuming: {assumption}")));
    lines.iter().map(|line| printable(line.trim_end()) + "\n").collect()
}

fn steps(found: &Counterexample) -> Vec<String> {
    let rows: Vec<[String; 4]> = found
        .steps
        .iter()
        .map(|step| {
            let mut values = step.values.clone();
            if values.len() > MOST_VALUES {
                values.splice(MOST_VALUES / 2..values.len() - MOST_VALUES / 2, ["...".into()]);
            }
            [
                format!("{}#{}", found.threads[step.thread - 1], step.thread),
                step.location.to_string(),
                step.source.clone(),
                values.join(", "),
            ]
        })
        .collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let (threads, places, sources) = (width(0), width(1), width(2).min(WIDEST_SOURCE));
    rows.iter()
        .map(|[thread, place, source, values]| {
            format!("  {thread:threads$}  {place:places$}  {source:sources$}  // {values}")
        })
        .collect()
}
