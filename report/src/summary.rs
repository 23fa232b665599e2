//! A property's obligations, counted and in words.

use std::collections::BTreeMap;

use propter_model::obligation::Method;
use propter_model::property::Property;
use propter_model::source::Location;

use crate::folding::shortened;
use crate::grounds;
use crate::result::{Obligation, PropertyResult, State, Subject};

const MOST_PLACES: usize = 6;

#[derive(Default)]
pub struct Tally {
    pub holds: usize,
    pub violated: usize,
    pub unknown: usize,
    pub suppressed: usize,
    pub closed_by: BTreeMap<Method, usize>,
}

impl Tally {
    pub fn of(result: &PropertyResult) -> Tally {
        let mut tally = Tally::default();
        for obligation in &result.obligations {
            match obligation.state {
                State::Holds(method) => {
                    tally.holds += 1;
                    *tally.closed_by.entry(method).or_default() += 1;
                }
                State::Violated(_) => tally.violated += 1,
                State::Unknown { .. } => tally.unknown += 1,
                State::Suppressed => tally.suppressed += 1,
            }
        }
        tally
    }

    /// The suppressed ones are counted apart.
    pub fn total(&self) -> usize {
        self.holds + self.violated + self.unknown
    }
}

/// The wording for a count of one, and that for any other count.
type Forms = [&'static str; 2];

fn form(count: usize, [one, other]: Forms) -> &'static str {
    if count == 1 { one } else { other }
}

/// What the obligations are, what is said of those that hold, and what of those that are violated.
fn vocabulary(result: &PropertyResult) -> [Forms; 3] {
    let violated = ["is violated", "are violated"];
    match result.question.property {
        _ if result.question.stated.is_some() => {
            [["trace", "traces"], ["is ruled out", "are ruled out"], ["occurs", "occur"]]
        }
        Property::Assert => [["assertion", "assertions"], ["holds", "hold"], ["fails", "fail"]],
        Property::Race => {
            [["shared location", "shared locations"], ["is free of races", "are free of races"], ["races", "race"]]
        }
        Property::Deadlock => [
            ["blocking call", "blocking calls"],
            ["is free of deadlock", "are free of deadlock"],
            ["deadlocks", "deadlock"],
        ],
        Property::Termination => [["loop", "loops"], ["ends", "end"], ["runs for ever", "run for ever"]],
        Property::UnreachCall | Property::Abort => {
            [["call", "calls"], ["is unreachable", "are unreachable"], ["is reached", "are reached"]]
        }
        Property::Cleanup => [["exit", "exits"], ["leaves no block", "leave no block"], violated],
        Property::Stated if result.question.stated.is_none() => {
            [["invariant", "invariants"], ["holds", "hold"], ["fails", "fail"]]
        }
        Property::Misuse => [["library call", "library calls"], ["is safe", "are safe"], violated],
        Property::Overflow | Property::Memory | Property::Crash | Property::Stated => {
            [["operation", "operations"], ["is safe", "are safe"], violated]
        }
    }
}

/// As in "41 of 44 shared locations are free of races, 2 race, 1 is undecided". `None` without obligations.
pub fn sentence(result: &PropertyResult) -> Option<String> {
    let (tally, [noun, holds, violated]) = (Tally::of(result), vocabulary(result));
    if result.question.is_extra {
        return Some(format!(
            "a brief search has found {} {}",
            tally.violated,
            form(tally.violated, ["violation", "violations"])
        ));
    }
    let has_rest = result.obligations.iter().any(|obligation| matches!(obligation.subject, Subject::Rest));
    let total = tally.total() - usize::from(has_rest);
    let mut clauses = vec![format!(
        "{} of {total} {} {}",
        tally.holds,
        form(total, noun),
        form(tally.holds.max(usize::from(total == 1)), holds)
    )];
    let others = [
        (tally.violated, violated),
        (tally.unknown - usize::from(has_rest), ["is undecided", "are undecided"]),
        (tally.suppressed, ["more is suppressed", "more are suppressed"]),
    ];
    for (count, forms) in others.into_iter().filter(|&(count, _)| count > 0) {
        clauses.push(format!("{count} {}", form(count, forms)));
    }
    if has_rest {
        clauses.push("and the rest of the program is undecided".into());
    }
    (total + tally.suppressed > 0).then(|| clauses.join(", "))
}

/// As in "closed by: locks 39, lemmas 2".
pub fn credit(result: &PropertyResult) -> Option<String> {
    let counts: Vec<_> =
        Tally::of(result).closed_by.iter().map(|(method, count)| format!("{} {count}", method.name())).collect();
    (!counts.is_empty()).then(|| format!("closed by: {}", counts.join(", ")))
}

/// The name if it has one, and its lines.
pub fn label(obligation: &Obligation) -> String {
    let mut places: Vec<String> = obligation.locations.iter().map(Location::to_string).collect();
    places.dedup();
    let places = shortened(places, MOST_PLACES, "...".into()).join(", ");
    match &obligation.subject {
        Subject::Data(member) => format!("{} at {places}", member.name),
        Subject::Code => places,
        Subject::Rest if places.is_empty() => "the rest of the program".into(),
        Subject::Rest => format!("the rest of the program, from {places} on"),
    }
}

/// A line for each of at most so many undecided obligations, suspects first, and below it what the analyses suspect. One
/// gives its reason unless that is the same as the first one's.
pub fn left(result: &PropertyResult, most: usize) -> Vec<String> {
    let mut undecided = result.undecided();
    // The ways out stand for the others.
    undecided.retain(|(obligation, _)| obligation.is_suspect() || result.ways_out.is_empty());
    let common = undecided.first().map(|(_, obstacle)| &obstacle.what);
    let mut entries = Vec::new();
    for (obligation, obstacle) in undecided.iter().take(most) {
        let reason = if Some(&obstacle.what) == common { String::new() } else { format!(": {}", obstacle.what) };
        let scope = if obligation.is_suspect() { "" } else { " (only by a run that leaves the model)" };
        let head = format!("left: {}{scope}{reason}", label(obligation));
        let details = grounds::suspicion(obligation).into_iter().map(|line| format!("  {line}"));
        entries.push(Vec::from_iter([head].into_iter().chain(details)));
    }
    // A line of the source may have several.
    entries.dedup();
    let mut lines = entries.concat();
    if undecided.len() > most {
        lines.push(format!("left: {} more, which --keep-going and --format json list", undecided.len() - most));
    }
    lines
}
