//! The text report.

use std::collections::BTreeSet;

use propter_model::absent::LeftOut;

use crate::argument::argument;
use crate::question::Engine;
use crate::result::{Member, PropertyResult, Verdict};
use crate::violation::violation;
use crate::{Presentation, grounds, printable, summary};

/// How many undecided obligations are listed without `--keep-going`.
const MOST_LEFT: usize = 8;

pub fn text(results: &[PropertyResult], presentation: &Presentation) -> String {
    let mut lines = Vec::new();
    for result in results {
        let verdict = result.verdict();
        let head = printable(&format!("{}: {}", result.question.name, verdict.name()));
        match verdict {
            Verdict::Holds => {
                lines.push(format!("{head} ({})", extent(result)));
                let explanation = if presentation.explains { argument(result) } else { Vec::new() };
                lines.extend(indented(
                    [&standing(result)[..], &result.details.remarks, &result.details.arguments, &explanation].concat(),
                ));
            }
            Verdict::Unknown(obstacle) => {
                lines.push(format!("{head}: {}", printable(&obstacle.headline())));
                lines.extend(indented([standing(result), what_is_left(result)].concat()));
                lines.extend(indented(explained(result, presentation)));
            }
            Verdict::Violated(_) if result.lists_every_finding => {
                lines.extend(every_finding(&head, result, presentation))
            }
            Verdict::Violated(found) => lines.extend(violation(&head, found, presentation)),
        }
    }
    lines.extend(notes(results).iter().map(|note| printable(note)));
    lines.extend(answers(results));
    lines.into_iter().map(|line| line + "\n").collect()
}

fn indented(lines: Vec<String>) -> impl Iterator<Item = String> {
    lines.into_iter().map(|line| format!("  {}", printable(&line)))
}

/// What protects the part that is proved, if the user has asked.
fn explained(result: &PropertyResult, presentation: &Presentation) -> Vec<String> {
    if presentation.explains { grounds::protections(result) } else { Vec::new() }
}

/// How many obligations there are, and what has closed them.
pub fn standing(result: &PropertyResult) -> Vec<String> {
    summary::sentence(result).into_iter().chain(summary::credit(result)).collect()
}

/// The undecided obligations, how far the search has got, and what to try.
pub fn what_is_left(result: &PropertyResult) -> Vec<String> {
    left_up_to(result, if result.lists_every_finding { usize::MAX } else { MOST_LEFT })
}

/// The same, with at most so many obligations.
pub fn left_up_to(result: &PropertyResult, most: usize) -> Vec<String> {
    let Some(&(_, obstacle)) = result.undecided().first() else { return Vec::new() };
    let left = if most > 0 { summary::left(result, most) } else { Vec::new() };
    [left, grounds::ways_out(result), obstacle.help()].concat()
}

/// As in "queue, from a.c:7", which is where it is declared or allocated.
pub fn group_title(member: &Member) -> String {
    format!("{}, from {}", member.variable(), member.declared)
}

/// The summary, and then each finding, those of one variable under one title.
fn every_finding(head: &str, result: &PropertyResult, presentation: &Presentation) -> Vec<String> {
    let mut lines = vec![format!("{head}: {}", summary::sentence(result).unwrap_or_default())];
    lines.extend(indented(summary::credit(result).into_iter().collect()));
    let mut last_title = None;
    for (obligation, found) in result.findings() {
        lines.push(String::new());
        let title = obligation.member().map(group_title);
        if let Some(title) = title.as_ref().filter(|_| title != last_title) {
            lines.push(format!("== {}", printable(title)));
        }
        last_title = title;
        lines.extend(violation(head, found, presentation));
    }
    if let Some((_, obstacle)) = result.undecided().first() {
        lines.push(String::new());
        lines.push(printable(&format!("{}: undecided: {}", result.question.name, obstacle.headline())));
        lines.extend(indented(what_is_left(result)));
    }
    lines.extend(indented(explained(result, presentation)));
    lines.push(String::new());
    lines
}

/// How large a proof is, and how long it took.
pub fn extent(result: &PropertyResult) -> String {
    let (count, unit) = match result.engine {
        Engine::Tableau => (result.details.tableau_nodes, "tableau node"),
        Engine::Bounded => (result.details.rounds, "unrolled round"),
        Engine::Explore => (result.details.states, "state"),
        Engine::Analysis => (result.details.functions, "analysed function"),
    };
    let count = count.unwrap_or(0);
    format!("{count} {unit}{}, {:.2} s", if count == 1 { "" } else { "s" }, result.time.as_secs_f64())
}

/// What the program lacks. The properties differ only in which of the library's models they use.
fn absences(results: &[PropertyResult]) -> Vec<String> {
    let functions: BTreeSet<&str> = results.iter().flat_map(|own| &own.absent.functions).map(String::as_str).collect();
    let files: BTreeSet<String> = (results.iter().flat_map(|own| &own.absent.files))
        .map(|LeftOut { file, remark }| format!("left out: {file}, which {remark}"))
        .collect();
    let names = Vec::from_iter(functions).join(", ");
    let missing = (!names.is_empty()).then(|| format!("missing: neither a body nor a model for {names}"));
    missing.into_iter().chain(files).collect()
}

/// What is missing, the warnings and the assumptions, each once.
pub fn notes(results: &[PropertyResult]) -> Vec<String> {
    let mut notes = absences(results);
    for warning in results.iter().flat_map(|result| &result.details.warnings) {
        let note = format!("warning: {warning}");
        if !notes.contains(&note) {
            notes.push(note);
        }
    }
    let claims_something = |result: &&PropertyResult| {
        !matches!(result.verdict(), Verdict::Unknown(_)) || summary::Tally::of(result).holds > 0
    };
    let assumed: Vec<_> = results
        .iter()
        .filter(claims_something)
        .map(|result| (result.question.name.as_str(), result.assumptions.clone()))
        .collect();
    [notes, assumption_lines(&assumed)].concat()
}

/// A line for each assumption of these properties. It names those that make it, unless all do.
pub fn assumption_lines(properties: &[(&str, Vec<String>)]) -> Vec<String> {
    let mut lines = Vec::new();
    for assumption in properties.iter().flat_map(|property| &property.1) {
        let names: Vec<&str> = properties.iter().filter(|own| own.1.contains(assumption)).map(|own| own.0).collect();
        let scope = if names.len() < properties.len() { format!(" (for {})", names.join(", ")) } else { String::new() };
        let line = format!("assuming: {assumption}{scope}");
        if !lines.contains(&line) {
            lines.push(line);
        }
    }
    lines
}

/// The answers for SV-COMP. A single one stands alone on its line.
fn answers(results: &[PropertyResult]) -> Vec<String> {
    let line = |result: &PropertyResult| match results {
        [_] => result.answer(),
        _ => Some(format!("answer for {}: {}", result.question.name, result.answer()?)),
    };
    results.iter().filter_map(line).collect()
}
