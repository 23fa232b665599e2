//! The text report.

use super::Style;
use super::argument::argument;
use super::violation::violation;
use crate::assumptions::assumption_lines;
use crate::finding::{Engine, Finding, Verdict};
use crate::output::printable;

pub fn text(findings: &[Finding], style: Style) -> String {
    let mut lines = Vec::new();
    for finding in findings {
        let head = format!("{}: {}", finding.goal.name, finding.verdict.name());
        let (head, details) = match &finding.verdict {
            Verdict::Holds => {
                let explanation = if style.explains { argument(finding) } else { Vec::new() };
                (
                    format!("{head} ({})", extent(finding)),
                    [finding.remarks.clone(), finding.arguments.clone(), explanation].concat(),
                )
            }
            Verdict::Unknown(obstacle) => (format!("{head}: {}", obstacle.headline()), obstacle.help()),
            Verdict::Violated(found) => {
                lines.extend(violation(&head, found, style));
                continue;
            }
        };
        lines.push(printable(&head));
        lines.extend(details.iter().map(|line| format!("  {}", printable(line))));
    }
    lines.extend(notes(findings).iter().map(|note| printable(note)));
    lines.into_iter().map(|line| line + "\n").collect::<String>() + &answers(findings)
}

/// How large a proof is, and how long it took.
pub fn extent(finding: &Finding) -> String {
    let (count, unit) = match finding.engine {
        Engine::Tableau => (finding.tableau_nodes, "tableau node"),
        Engine::Bounded => (finding.rounds, "unrolled round"),
        Engine::Explore => (finding.states, "state"),
    };
    let (count, seconds) = (count.unwrap_or(0), finding.time.as_secs_f64());
    format!("{count} {unit}{}, {seconds:.2} s", if count == 1 { "" } else { "s" })
}

/// The warnings and the assumptions, each once.
pub fn notes(findings: &[Finding]) -> Vec<String> {
    let decided = findings.iter().filter(|finding| finding.verdict.obstacle().is_none());
    let warnings = findings.iter().flat_map(|finding| &finding.warnings).map(|warning| format!("warning: {warning}"));
    let assumed: Vec<_> = decided.map(|finding| (finding.goal.name.as_str(), finding.assumptions.clone())).collect();
    let mut notes: Vec<String> = Vec::new();
    warnings.chain(assumption_lines(&assumed)).for_each(|note| notes.extend((!notes.contains(&note)).then_some(note)));
    notes
}

/// For SV-COMP. A single answer stands alone.
fn answers(findings: &[Finding]) -> String {
    let line = |finding: &Finding| match findings {
        [_] => Some(format!("{}\n", finding.answer()?)),
        _ => Some(format!("answer for {}: {}\n", finding.goal.name, finding.answer()?)),
    };
    findings.iter().filter_map(line).collect()
}
