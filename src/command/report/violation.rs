//! A violation for people: a sentence, the source where it happens, and the steps that lead there.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::folding::{Row, rows, shortened};
use super::{Style, printable};
use crate::finding::{Counterexample, Excerpt, Relation, Step, Value};

/// A violation gets this many lines, so that with its assumptions it fits a screen of 40.
const MOST_LINES: usize = 36;
const FEWEST_ROWS: usize = 10;
const MOST_EXCERPTS: usize = 3;
const MOST_VALUES: usize = 8;
const MOST_THREADS: usize = 3;
/// Longer source lines do not widen the column.
const WIDEST_SOURCE: usize = 48;
const LONGEST_EXCERPT_LINE: usize = 200;

pub fn violation(head: &str, found: &Counterexample, style: Style) -> Vec<String> {
    let mut places: Vec<_> = found.locations.iter().map(ToString::to_string).collect();
    places.dedup();
    let sentence = printable(&format!(
        "{} at {}",
        found.summary,
        shortened(places, MOST_EXCERPTS + 1, "...".into()).join(" and ")
    ));
    let mut lines = diagnostic(&printable(head), &sentence, &found.excerpts, style);
    let (steps, cycle) =
        if style.all_steps { (&found.steps, found.cycle) } else { (&found.causes, found.causes_cycle) };
    let room = MOST_LINES.saturating_sub(lines.len() + MOST_THREADS).max(FEWEST_ROWS);
    let rows = rows(steps, cycle, (!style.all_steps).then_some(room));
    let shown: BTreeSet<usize> = rows.iter().filter_map(|row| Some(steps[row.step()?].thread)).collect();
    let rest = table(found, steps, &rows).into_iter().chain(creations(found, &shown));
    lines.extend(rest.map(|line| printable(line.trim_end())));
    lines
}

/// Each line once, with the labels of the threads that are there.
fn diagnostic(head: &str, sentence: &str, excerpts: &[Excerpt], style: Style) -> Vec<String> {
    let mut by_line = BTreeMap::<(&str, u32), Vec<&Excerpt>>::new();
    excerpts
        .iter()
        .for_each(|excerpt| by_line.entry((&excerpt.location.file, excerpt.location.line)).or_default().push(excerpt));
    let mut by_file = BTreeMap::<&str, Vec<Vec<&Excerpt>>>::new();
    by_line.into_iter().take(MOST_EXCERPTS).for_each(|((file, _), here)| by_file.entry(file).or_default().push(here));
    let title = Group::with_title(Level::ERROR.with_name(head).primary_title(sentence));
    let report = title.elements(by_file.into_iter().filter_map(|(file, places)| snippet(file, &places)));
    let renderer = if style.has_colour { Renderer::styled() } else { Renderer::plain() };
    renderer.term_width(LONGEST_EXCERPT_LINE).render(&[report]).lines().map(String::from).collect()
}

/// The places are sorted by line. The renderer folds the lines between them, which are left empty here.
fn snippet<'a>(file: &str, places: &[Vec<&Excerpt>]) -> Option<Snippet<'a, annotate_snippets::Annotation<'a>>> {
    let numbered = |excerpt: &Excerpt| {
        let clean = |line: &String| {
            printable(&line.replace('\t', "    ")).chars().take(LONGEST_EXCERPT_LINE).collect::<String>()
        };
        (0..=excerpt.location.line).rev().zip(excerpt.lines.iter().rev().map(clean)).collect::<Vec<_>>()
    };
    let known: BTreeMap<u32, String> = places.iter().flat_map(|here| numbered(here[0])).collect();
    let (first, last) = (*known.first_key_value()?.0, *known.last_key_value()?.0);
    let (mut text, mut annotations) = (String::new(), Vec::new());
    for number in first..=last {
        let line = known.get(&number).map_or("", String::as_str);
        let span = text.len() + line.len() - line.trim_start().len()..text.len() + line.trim_end().len();
        let labels = places
            .iter()
            .flatten()
            .filter(|excerpt| excerpt.location.line == number)
            .map(|excerpt| printable(&excerpt.label));
        let labels = shortened(labels.collect(), 2, "...".into());
        match labels.is_empty() {
            _ if line.trim().is_empty() => {}
            true => annotations.push(AnnotationKind::Visible.span(span)),
            false => annotations.push(AnnotationKind::Primary.span(span).label(labels.join("; "))),
        }
        text = text + line + "\n";
    }
    let is_readable = places.iter().all(|here| !known[&here[0].location.line].trim().is_empty());
    is_readable.then(|| Snippet::source(text).path(printable(file)).line_start(first as usize).annotations(annotations))
}

fn table(found: &Counterexample, steps: &[Step], rows: &[Row]) -> Vec<String> {
    let numbers: HashMap<usize, usize> = rows.iter().filter_map(Row::step).zip(1..).collect();
    let value = |value: &Value| {
        let Some(link) = value.link else { return value.text.clone() };
        let other = numbers
            .get(&link.step)
            .map_or_else(|| found.threads[steps[link.step].thread - 1].name.clone(), |number| format!("step {number}"));
        let relation = match link.relation {
            Relation::Saw => "from",
            Relation::Overwrote => "overwriting",
            Relation::Followed => "after",
        };
        format!("{} ({relation} {other})", value.text)
    };
    let home = found.locations.first().map(|location| &location.file);
    let cells = |index: usize| {
        let Step { thread, location, source, values } = &steps[index];
        let place = if Some(&location.file) == home { format!("line {}", location.line) } else { location.to_string() };
        let values = shortened(values.iter().map(value).collect(), MOST_VALUES, "...".into());
        [numbers[&index].to_string(), found.threads[thread - 1].name.clone(), place, source.clone(), values.join(", ")]
    };
    let all: HashMap<usize, [String; 5]> = numbers.keys().map(|&index| (index, cells(index))).collect();
    let [digits, threads, places, sources] = [0, 1, 2, 3].map(|column| {
        all.values()
            .map(|cells| cells[column].chars().count())
            .filter(|&width| width <= WIDEST_SOURCE)
            .max()
            .unwrap_or(0)
    });
    let line = |row: &Row| match *row {
        Row::Step(index) => {
            let [number, thread, place, source, values] = &all[&index];
            format!("  {number:>digits$}. {thread:threads$}  {place:places$}  {source:sources$}  // {values}")
        }
        Row::Rounds { count, length: 1 } => format!("  ... that line {count} more times"),
        Row::Rounds { count, length } => format!("  ... those {length} lines {count} more times"),
        Row::Gap(count) => format!("  ... {count} more steps, which --all-steps shows"),
        Row::Cycle => "  and then again and again:".into(),
    };
    rows.iter().map(line).collect()
}

/// Where the threads were started, those of one place together.
fn creations(found: &Counterexample, shown: &BTreeSet<usize>) -> Vec<String> {
    let mut by_place = BTreeMap::<(&str, u32), Vec<String>>::new();
    for thread in shown.iter().map(|number| &found.threads[number - 1]) {
        thread
            .created
            .iter()
            .for_each(|place| by_place.entry((&place.file, place.line)).or_default().push(thread.name.clone()));
    }
    let line = |((file, line), names): ((&str, u32), Vec<String>)| {
        format!("  {} started at {file}:{line}", shortened(names, MOST_VALUES, "...".into()).join(", "))
    };
    shortened(by_place.into_iter().map(line).collect(), MOST_THREADS, "  ...".into())
}
