//! The steps of a violation as a table, and where its threads and blocks come from.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use propter_model::source::Location;

use super::folding::{Row, shortened};
use crate::result::{Counterexample, Rounds, Step, Value};

const MOST_VALUES: usize = 8;
const MOST_ORIGINS: usize = 3;
const MOST_IDLE_PLACES: usize = 5;
/// Longer source lines do not widen the column.
const WIDEST_SOURCE: usize = 64;

pub fn table(found: &Counterexample, steps: &[Step], rows: &[Row]) -> Vec<String> {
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
        let values = shortened(values.iter().map(value).collect(), MOST_VALUES, "...".into());
        let values = values.join(", ").replace(&format!(" {}:", location.file), " line ");
        [
            numbers[&index].to_string(),
            found.threads[thread - 1].name.clone(),
            place(location, home),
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
        Row::Gap(count) => format!("  ... {count} more steps"),
        Row::Fold => {
            format!("  ... {} operations are folded:", found.fold.as_ref().map_or(0, |own| own.operations))
        }
        Row::Loop(index) => found.fold.iter().map(|fold| rounds(&fold.loops[index], home)).collect(),
        Row::Idle => idle(found, home),
        Row::Cycle => "  and then again and again:".into(),
    };
    rows.iter().map(line).collect()
}

fn place(location: &Location, home: Option<&String>) -> String {
    if Some(&location.file) == home { format!("line {}", location.line) } else { location.to_string() }
}

fn rounds(Rounds { function, threads, location, count }: &Rounds, home: Option<&String>) -> String {
    let who = if *threads == 1 { function.clone() } else { format!("{threads} threads of {function}") };
    format!("      {count} rounds of the loop at {}, by {who}", place(location, home))
}

fn idle(found: &Counterexample, home: Option<&String>) -> String {
    let group = |(location, threads): &(Location, Vec<usize>)| match threads[..] {
        [only] => format!("{} at {}", found.threads[only - 1].name, place(location, home)),
        _ => format!("{} threads at {}", threads.len(), place(location, home)),
    };
    let groups = found.fold.iter().flat_map(|fold| &fold.idle).map(group).collect();
    format!("      standing still from there on: {}", shortened(groups, MOST_IDLE_PLACES, "...".into()).join(", "))
}

/// The line without a comment at its end, which would run into the values.
pub fn without_comment(source: &str) -> &str {
    let starts_comment = |&at: &usize| at > 0 && source[..at].matches('"').count().is_multiple_of(2);
    let start = source.match_indices("//").map(|found| found.0).find(starts_comment);
    source[..start.unwrap_or(source.len())].trim_end()
}

/// Where the threads of the rows were started and their blocks allocated, those of one place together.
pub fn origins(found: &Counterexample, shown: &[&Step]) -> Vec<String> {
    let numbers: BTreeSet<usize> = shown.iter().map(|step| step.thread).collect();
    let threads = numbers
        .into_iter()
        .map(|number| &found.threads[number - 1])
        .filter_map(|thread| Some((false, &thread.name, thread.created.as_ref()?)));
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
