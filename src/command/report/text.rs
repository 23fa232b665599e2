//! The text report.

use crate::finding::{Counterexample, Engine, Finding, Verdict};

/// Longer source lines do not widen the column.
const WIDEST_SOURCE: usize = 48;
const MOST_VALUES: usize = 8;
const MOST_STEPS: usize = 120;
const OMITTED: &str = "  ... (--format json has every step)";

/// The first and the last items, if there are too many.
fn shortened(mut items: Vec<String>, most: usize, gap: &str) -> Vec<String> {
    if items.len() > most {
        items.splice(most / 2..items.len() - most / 2, [gap.into()]);
    }
    items
}

/// The user's text without the characters that would steer a terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|character| if character.is_control() { ' ' } else { character }).collect()
}

pub fn text(findings: &[Finding]) -> String {
    let mut lines = Vec::new();
    for finding in findings {
        let head = format!("{}: {}", finding.goal.name, finding.verdict.name());
        match &finding.verdict {
            Verdict::Holds => {
                let (count, unit) = match finding.engine {
                    Engine::Bounded => (finding.rounds, "unrolled round"),
                    Engine::Tableau => (finding.tableau_nodes, "tableau node"),
                    Engine::Explore => (finding.states, "state"),
                };
                let (count, seconds) = (count.unwrap_or(0), finding.time.as_secs_f64());
                lines.push(format!("{head} ({count} {unit}{}, {seconds:.2} s)", if count == 1 { "" } else { "s" }));
                lines.extend(finding.arguments.iter().map(|argument| format!("  {argument}")));
            }
            Verdict::Unknown(reason) => lines.push(format!("{head}: {reason}")),
            Verdict::Violated(found) => {
                let mut places: Vec<_> = found.locations.iter().map(ToString::to_string).collect();
                places.dedup();
                lines.push(format!(
                    "{head}: {} at {}",
                    found.summary,
                    shortened(places, MOST_VALUES, "...").join(" and ")
                ));
                let mut stem = steps(found);
                let cycle = found.cycle.map(|start| stem.split_off(start));
                lines.extend(shortened(stem, MOST_STEPS, OMITTED));
                lines.extend(cycle.iter().map(|_| "  and then again and again:".into()));
                lines.extend(shortened(cycle.unwrap_or_default(), MOST_STEPS, OMITTED));
            }
        }
    }
    let decided = findings.iter().filter(|finding| !matches!(finding.verdict, Verdict::Unknown(_)));
    let warnings = findings.iter().flat_map(|finding| &finding.warnings).map(|warning| format!("warning: {warning}"));
    let assumptions =
        decided.flat_map(|finding| &finding.assumptions).map(|assumption| format!("assuming: {assumption}"));
    let mut notes: Vec<String> = Vec::new();
    warnings.chain(assumptions).for_each(|note| notes.extend((!notes.contains(&note)).then_some(note)));
    lines.extend(notes);
    lines.iter().map(|line| printable(line.trim_end()) + "\n").collect()
}

fn steps(found: &Counterexample) -> Vec<String> {
    let rows: Vec<[String; 4]> = found
        .steps
        .iter()
        .map(|step| {
            let values = shortened(step.values.clone(), MOST_VALUES, "...");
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
