//! The engine that analyses a whole program function by function. It finds no run, and sorts the obligations into those
//! that are safe and the suspects.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use propter_analyse::{Effort, Findings, Prover, Standing};
use propter_model::focus::Selection;
use propter_model::obligation::{Method, Obligation};
use propter_model::program::Program;
use propter_model::property::Property;
use propter_model::source::{Location, Span};
use propter_report::question::Engine;
use propter_report::result::Obstacle;

use super::{Answer, Attempt, Credit, Decide, Job};

/// Before a proof stands, the interpreter takes so many runs. Each has so many steps, and one more for each instruction.
const WATCHED_RUNS: u64 = 10;
const LEAST_WATCHED_STEPS: usize = 1_000;
const MOST_WATCHED_STEPS: usize = 20_000;
/// The user's functions of a large program have more instructions. That is about 600 lines.
const LARGEST_SMALL: usize = 3_000;

pub struct Analysis;

/// What the analyses say of each obligation.
pub struct Triage {
    pub findings: Findings,
    /// The suspects that a suppression names, each with its index.
    pub hidden: BTreeMap<Obligation, usize>,
    /// All but the other suspects, and the answer for those.
    pub cleared: (Selection, Answer),
    /// How those are closed that no way out can harm, if that answer is open.
    pub credit: Credit,
}

pub fn applies_to(property: Property) -> bool {
    matches!(property, Property::Race | Property::Deadlock | Property::Overflow)
}

/// Whether the other engines are unlikely to get through it.
pub fn is_large(program: &Program) -> bool {
    propter_analyse::instruction_count(program.functions().filter(|own| program.is_users(own))) > LARGEST_SMALL
}

impl Decide for Analysis {
    fn decide(&self, job: &Job) -> Attempt {
        triage(job, None)
    }
}

pub fn triage(job: &Job, prover: Option<&mut dyn Prover>) -> Attempt {
    let open = |obstacle| Attempt::new(Engine::Analysis, Answer::Open(obstacle));
    if !applies_to(job.property) || job.goal.stated.is_some() {
        return open(Obstacle::of_engine("`analysis` is only for races, deadlocks and overflows"));
    }
    let is_cancelled = || job.searches.is_cancelled() || job.cancellation.is_cancelled();
    let must_stop = || is_cancelled() || job.deadline.is_some_and(|end| Instant::now() >= end);
    let findings = match propter_analyse::analyse(job.program, job.property, prover, &must_stop) {
        Ok(findings) => findings,
        Err(_) if must_stop() => return open(Obstacle::time()),
        Err(_) => return open(Obstacle::of_engine("pointers lead to too many places for `analysis`")),
    };
    // The other engines say better which operations are left.
    if job.property == Property::Overflow {
        let unbounded = findings.suspects().next().map(|own| ("finds no bound for the operands".into(), own.0.span()));
        let way_out = findings.ways_out.first().map(|own| (format!("cannot rule out {}", own.what), own.span));
        if let Some((what, span)) = way_out.or(unbounded) {
            return open(Obstacle::of_engine(format!("`analysis` {what}")).at(place(job, span)));
        }
    }
    if let Some(obstacle) = disagreement(job, &findings) {
        return open(obstacle);
    }
    let (mut hidden, mut suspects) = (BTreeMap::new(), BTreeSet::new());
    for (obligation, _) in findings.suspects() {
        match job.program.focus.suppression_of(obligation) {
            Some(rule) => _ = hidden.insert(obligation.clone(), rule),
            None => _ = suspects.insert(obligation.clone()),
        }
    }
    let answer = match suspects.is_empty() {
        true => answer_for_safe(job, &findings),
        false => Answer::Open(Obstacle::of_engine("`analysis` has suspects left, and cannot look for a run")),
    };
    let cleared = (Selection::AllBut(suspects), answer_for_safe(job, &findings));
    let mut attempt = Attempt::new(Engine::Analysis, answer);
    attempt.details.functions = Some(findings.functions);
    Attempt { triage: Some(Triage { credit: credit(job, &findings), findings, hidden, cleared }), ..attempt }
}

fn place(job: &Job, span: Span) -> Option<Location> {
    (span.line > 0).then(|| job.program.files.locate(span))
}

/// With a way out nothing is proved, so there is nothing to watch.
fn disagreement(job: &Job, findings: &Findings) -> Option<Obstacle> {
    let steps = MOST_WATCHED_STEPS.min(LEAST_WATCHED_STEPS + job.program.instructions().count());
    let runs = if findings.ways_out.is_empty() { WATCHED_RUNS } else { 0 };
    let mismatch = findings.watch(job.program, job.property, Effort { runs, steps }).err()?;
    Some(Obstacle::disagreement("the analyses", mismatch.what).at(job.program.files.locate(mismatch.span)))
}

fn credit(job: &Job, findings: &Findings) -> Credit {
    let methods = findings.obligations.iter().filter_map(|(obligation, finding)| match finding.standing {
        Standing::Safe(method) => Some((obligation.clone(), method)),
        Standing::Suspect { .. } => None,
    });
    // What is not listed is used by one thread alone, or by none.
    let otherwise = if job.property == Property::Overflow { Method::Ranges } else { Method::Order };
    Credit { methods: methods.collect(), ..Credit::all_by(otherwise) }
}

fn answer_for_safe(job: &Job, findings: &Findings) -> Answer {
    let way_out = findings.ways_out.first().map(|own| {
        Obstacle::unmodelled(format!("a run may get to {}, which is not modelled", own.what)).at(place(job, own.span))
    });
    Answer::without_violation(credit(job, findings), way_out)
}
