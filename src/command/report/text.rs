//! The text report.

use super::violation::violation;
use super::{Style, printable};
use crate::finding::{Engine, Finding, Verdict};

pub fn text(findings: &[Finding], style: Style) -> String {
    let mut lines = Vec::new();
    for finding in findings {
        let head = format!("{}: {}", printable(&finding.goal.name), finding.verdict.name());
        match &finding.verdict {
            Verdict::Holds => {
                let (count, unit) = match finding.engine {
                    Engine::Bounded => (finding.rounds, "unrolled round"),
                    Engine::Tableau => (finding.tableau_nodes, "tableau node"),
                    Engine::Explore => (finding.states, "state"),
                };
                let (count, seconds) = (count.unwrap_or(0), finding.time.as_secs_f64());
                lines.push(format!("{head} ({count} {unit}{}, {seconds:.2} s)", if count == 1 { "" } else { "s" }));
                lines.extend(finding.arguments.iter().map(|argument| format!("  {}", printable(argument))));
            }
            Verdict::Unknown(reason) => lines.push(format!("{head}: {}", printable(reason))),
            Verdict::Violated(found) => lines.extend(violation(&head, found, style)),
        }
    }
    let decided = findings.iter().filter(|finding| !matches!(finding.verdict, Verdict::Unknown(_)));
    let warnings = findings.iter().flat_map(|finding| &finding.warnings).map(|warning| format!("warning: {warning}"));
    let assumptions =
        decided.flat_map(|finding| &finding.assumptions).map(|assumption| format!("assuming: {assumption}"));
    let mut notes: Vec<String> = Vec::new();
    warnings.chain(assumptions).for_each(|note| notes.extend((!notes.contains(&note)).then_some(note)));
    lines.extend(notes.iter().map(|note| printable(note)));
    lines.into_iter().map(|line| line + "\n").collect()
}
