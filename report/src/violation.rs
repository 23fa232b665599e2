//! A violation for people: a sentence, the source where it happens, and the steps that lead there.

use super::folding::{rows, shortened};
use super::snippet::Snippets;
use super::steps::{origins, table};
use crate::Presentation;
use crate::printable;
use crate::result::{Counterexample, Step};

/// A violation gets this many lines, so that with its assumptions it fits a screen of 40.
const MOST_LINES: usize = 36;
/// Below the table, for the origins and the count of all steps.
const FOOTER_LINES: usize = 4;
const SOURCE_LINES: usize = 5;
const FEWEST_ROWS: usize = 10;
const MOST_PLACES: usize = 4;

pub fn violation(head: &str, found: &Counterexample, presentation: &Presentation) -> Vec<String> {
    let (steps, cycle) =
        if presentation.all_steps { (&found.steps, found.cycle) } else { (&found.causes, found.causes_cycle) };
    let mut snippets = Snippets::new(found);
    let room = MOST_LINES.saturating_sub(snippets.height() + FOOTER_LINES);
    // If the steps do not fit anyway, some source says more than a few more of them.
    let room = room.saturating_sub(if steps.len() > room { SOURCE_LINES } else { 0 }).max(FEWEST_ROWS);
    let rows = rows(steps, cycle, found.fold.as_ref(), (!presentation.all_steps).then_some(room));
    let shown: Vec<&Step> = rows.iter().filter_map(|row| Some(&steps[row.step()?])).collect();
    let mut below = [table(found, steps, &rows), origins(found, &shown)].concat();
    if shown.len() < found.steps.len() {
        let outside = if found.fold.is_some() { " outside the fold" } else { "" };
        below.push(format!(
            "  note: these are {} of the run's {} steps{outside}; --all-steps shows each",
            shown.len(),
            found.steps.len()
        ));
    }
    if let Some(weakness) = &found.weakness {
        below.extend(weakness.notes.iter().map(|note| format!("  note: {note}")));
        below.extend(weakness.help.iter().map(|help| format!("  help: {help}")));
    }
    snippets.widen(&shown, steps, MOST_LINES.saturating_sub(below.len()));
    let mut lines = snippets.render(&printable(head), &printable(&sentence(found)), presentation.has_colour);
    lines.extend(below.iter().map(|line| printable(line.trim_end())));
    lines
}

pub fn sentence(found: &Counterexample) -> String {
    let mut locations: Vec<_> = found.locations.iter().map(|location| (&location.file, location.line)).collect();
    locations.sort_unstable();
    locations.dedup();
    let places = locations.into_iter().map(|(file, line)| format!("{file}:{line}")).collect();
    format!("{} at {}", found.summary, shortened(places, MOST_PLACES, "...".into()).join(" and "))
}
