//! The results, as the Rust interface shows them.

use std::fmt;
use std::path::PathBuf;

use propter_report::{Presentation, result as inner};

/// A result for each property, as data or in one of the command's formats.
pub struct Report {
    results: Vec<PropertyResult>,
    whole: Vec<inner::PropertyResult>,
    presentation: Presentation,
}

/// What is known of one property.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PropertyResult {
    /// Such as `race`.
    pub property: String,
    pub verdict: Verdict,
    /// How many of its obligations are proved: assertions, shared locations, blocking calls or loops.
    pub proved: usize,
    /// Without [`keep_going`](super::Config::keep_going), at most one.
    pub findings: Vec<Finding>,
    pub undecided: Vec<Undecided>,
    /// What the verdict rests on, in sentences.
    pub assumptions: Vec<String>,
    /// The functions that the program can reach, and that have neither a body nor a model.
    pub missing: Vec<String>,
    /// What has cut runs short, in sentences.
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Verdict {
    /// It is proved for every input and schedule.
    Holds,
    /// There is a finding.
    Violated,
    /// There is none, and something is undecided.
    Unknown,
}

/// A violation, with a run that the interpreter has executed. The report's formats show its steps.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// What goes wrong, in a sentence.
    pub summary: String,
    /// Of a race, the variable or the member, such as `queue.count`.
    pub name: Option<String>,
    /// The failure, both racing accesses, the blocked calls, or the heads of the endless loops.
    pub locations: Vec<Location>,
}

/// An obligation that is neither proved nor violated.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Undecided {
    pub reason: String,
    /// Of a shared location, the variable or the member.
    pub name: Option<String>,
    pub locations: Vec<Location>,
}

/// A place in the user's source. Lines and columns count from 1.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct Location {
    pub file: String,
    pub line: u32,
    pub column: u32,
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.file, self.line)
    }
}

fn locations(places: &[propter_model::source::Location]) -> Vec<Location> {
    places.iter().map(|place| Location { file: place.file.clone(), line: place.line, column: place.column }).collect()
}

fn name(obligation: &inner::Obligation) -> Option<String> {
    obligation.member().map(|member| member.name.clone())
}

impl PropertyResult {
    fn of(result: &inner::PropertyResult) -> PropertyResult {
        let finding = |(obligation, found): (_, &inner::Counterexample)| Finding {
            summary: found.summary.clone(),
            name: name(obligation),
            locations: locations(&found.locations),
        };
        let undecided = |(obligation, obstacle): (&inner::Obligation, &inner::Obstacle)| Undecided {
            reason: obstacle.to_string(),
            name: name(obligation),
            locations: locations(&obligation.locations),
        };
        PropertyResult {
            property: result.question.name.clone(),
            verdict: match result.verdict() {
                inner::Verdict::Holds => Verdict::Holds,
                inner::Verdict::Violated(_) => Verdict::Violated,
                inner::Verdict::Unknown(_) => Verdict::Unknown,
            },
            proved: result.obligations.iter().filter(|own| matches!(own.state, inner::State::Holds(_))).count(),
            findings: result.findings().into_iter().map(finding).collect(),
            undecided: result.undecided().into_iter().map(undecided).collect(),
            assumptions: result.assumptions.clone(),
            missing: result.absent.functions.clone(),
            warnings: result.details.warnings.clone(),
        }
    }
}

impl Report {
    pub(super) fn new(whole: Vec<inner::PropertyResult>, files: Vec<PathBuf>) -> Report {
        let read = propter_frontend::read_again;
        let presentation = Presentation { files, read, has_colour: false, all_steps: false, explains: false };
        Report { results: whole.iter().map(PropertyResult::of).collect(), whole, presentation }
    }

    /// In the order of the properties. A crash or a misuse that the default search has found comes after them.
    pub fn results(&self) -> &[PropertyResult] {
        &self.results
    }

    pub fn to_text(&self) -> String {
        propter_report::text(&self.whole, &self.presentation)
    }

    pub fn to_json(&self) -> String {
        propter_report::json(&self.whole)
    }

    pub fn to_sarif(&self) -> String {
        propter_report::sarif(&self.whole, &self.presentation)
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Report").field("results", &self.results).finish_non_exhaustive()
    }
}
