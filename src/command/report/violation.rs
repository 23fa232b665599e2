//! A violation for people: a sentence, the source where it happens, and the steps that lead there.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::folding::{Row, rows, shortened};
use super::{Style, printable};
use crate::finding::{Counterexample, Excerpt, Step, Value};

/// A violation gets this many lines, so that with its assumptions it fits a screen of 40.
const MOST_LINES: usize = 36;
const FEWEST_ROWS: usize = 10;
const MOST_EXCERPTS: usize = 3;
const MOST_LABELS: usize = 3;
const MOST_VALUES: usize = 8;
const MOST_ORIGINS: usize = 3;
/// Longer source lines do not widen the column.
const WIDEST_SOURCE: usize = 48;
const LONGEST_EXCERPT_LINE: usize = 200;

pub fn violation(head: &str, found: &Counterexample, style: Style) -> Vec<String> {
    let mut lines = diagnostic(&printable(head), &printable(&sentence(found)), &found.excerpts, style);
    let (steps, cycle) =
        if style.all_steps { (&found.steps, found.cycle) } else { (&found.causes, found.causes_cycle) };
    let room = MOST_LINES.saturating_sub(lines.len() + MOST_ORIGINS).max(FEWEST_ROWS);
    let rows = rows(steps, cycle, (!style.all_steps).then_some(room));
    let shown: Vec<&Step> = rows.iter().filter_map(|row| Some(&steps[row.step()?])).collect();
    let rest = table(found, steps, &rows).into_iter().chain(origins(found, &shown));
    lines.extend(rest.map(|line| printable(line.trim_end())));
    lines
}

pub fn sentence(found: &Counterexample) -> String {
    let mut places: Vec<_> = found.locations.iter().map(ToString::to_string).collect();
    places.dedup();
    format!("{} at {}", found.summary, shortened(places, MOST_EXCERPTS + 1, "...".into()).join(" and "))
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
        let labels = shortened(labels.collect(), MOST_LABELS, "...".into());
        match labels.is_empty() {
            _ if line.trim().is_empty() => {}
            true => annotations.push(AnnotationKind::Visible.span(span)),
            false => annotations
                .extend(labels.into_iter().map(|label| AnnotationKind::Primary.span(span.clone()).label(label))),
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
        format!("{} ({} {other})", value.text, link.relation.words())
    };
    let home = found.locations.first().map(|location| &location.file);
    let cells = |index: usize| {
        let Step { thread, location, source, values } = &steps[index];
        let place = if Some(&location.file) == home { format!("line {}", location.line) } else { location.to_string() };
        let values = shortened(values.iter().map(value).collect(), MOST_VALUES, "...".into());
        let values = values.join(", ").replace(&format!(" {}:", location.file), " line ");
        [
            numbers[&index].to_string(),
            found.threads[thread - 1].name.clone(),
            place,
            without_comment(source).into(),
            values,
        ]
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

/// The line without a comment at its end, which would run into the values.
pub fn without_comment(source: &str) -> &str {
    let starts_comment = |&at: &usize| at > 0 && source[..at].matches('"').count().is_multiple_of(2);
    let start = source.match_indices("//").map(|found| found.0).find(starts_comment);
    source[..start.unwrap_or(source.len())].trim_end()
}

/// Where the threads of the rows were started and their blocks allocated, those of one place together.
fn origins(found: &Counterexample, shown: &[&Step]) -> Vec<String> {
    let threads = found.threads.iter().zip(1..).filter(|(_, number)| shown.iter().any(|step| step.thread == *number));
    let threads = threads.filter_map(|(thread, _)| Some((false, &thread.name, thread.created.as_ref()?)));
    let values = shown.iter().flat_map(|step| &step.values);
    let words: BTreeSet<&str> = values
        .flat_map(|value| value.text.split(|letter: char| !letter.is_alphanumeric() && !"_#".contains(letter)))
        .collect();
    let blocks =
        found.blocks.iter().filter(|(name, _)| words.contains(name.as_str())).map(|(name, place)| (true, name, place));
    let mut by_place = BTreeMap::<(bool, &str, u32), Vec<String>>::new();
    for (is_block, name, place) in threads.chain(blocks) {
        by_place.entry((is_block, &place.file, place.line)).or_default().push(name.clone());
    }
    let line = |((is_block, file, line), names): ((bool, &str, u32), Vec<String>)| {
        let verb = if is_block { "allocated" } else { "started" };
        format!("  {}: {verb} at {file}:{line}", shortened(names, MOST_VALUES, "...".into()).join(", "))
    };
    shortened(by_place.into_iter().map(line).collect(), MOST_ORIGINS, "  ...".into())
}
