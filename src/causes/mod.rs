//! Why a counterexample fails, whichever engine found it: a run with few threads and few switches, and of that only the
//! events that the failure depends on.

mod control;
mod dependence;
mod relevance;
mod reordering;
mod rounds;
mod selection;
mod shrinking;

use std::time::{Duration, Instant};

use propter_model::interpreter::{Interpreter, Schedule};
use propter_model::property::Property;

use crate::counterexample;
use crate::engines::{self, Answer, Job};
use dependence::Dependences;
use propter_report::result::Counterexample;

/// A longer run is shown as it is. So is a shorter one near the deadline, lest the verdict be lost.
const LONGEST_RUN: usize = 100_000;
const LONGEST_LATE_RUN: usize = 2_000;
const LAST_MOMENT: Duration = Duration::from_secs(1);
/// With more causes than this, a shorter run is looked for.
const FEW_CAUSES: usize = 14;

pub fn explain(job: &Job, found: Counterexample) -> Counterexample {
    if found.fold.is_some() || found.weakness.is_some() {
        return found;
    }
    // A simpler run need not be one of the witness.
    if job.goal.witness_to_follow().is_some() {
        return sliced(Interpreter::observed(job.program), job.property, found);
    }
    let found = with_causes(job, found);
    let is_long = found.causes.len() > FEW_CAUSES && found.cycle.is_none() && job.request.wants.short_runs;
    let may_be_shortened = is_long && found.taken.choices.len() <= engines::LONG_RUN;
    match may_be_shortened.then(|| engines::shortest_run(job)) {
        Some(Answer::Violated(other)) if is_same_violation(&other, &found) => {
            std::cmp::min_by_key(found, with_causes(job, *other), |found| found.causes.len())
        }
        _ => found,
    }
}

fn is_same_violation(a: &Counterexample, b: &Counterexample) -> bool {
    a.locations == b.locations && a.obligations == b.obligations
}

fn with_causes(job: &Job, found: Counterexample) -> Counterexample {
    let is_late = job.deadline.is_some_and(|deadline| Instant::now() + LAST_MOMENT > deadline);
    if found.taken.choices.len() > if is_late { LONGEST_LATE_RUN } else { LONGEST_RUN } {
        return Counterexample { causes: found.steps.clone(), causes_cycle: found.cycle, ..found };
    }
    sliced(Interpreter::observed(job.program), job.property, simplified(job, found))
}

/// Adds the causes. `start` is an observed run that stands at the end of the fold, or else at the beginning.
pub fn sliced(start: Interpreter, property: Property, found: Counterexample) -> Counterexample {
    let mut run = Dependences::of(start, found.fold.as_ref().map_or(0, |fold| fold.operations), &found.taken);
    let kept = relevance::relevant(&mut run, property, &found);
    let (causes, causes_cycle) = selection::select(&found, &run, &kept);
    Counterexample { causes, causes_cycle, ..found }
}

/// A change counts only if the interpreter confirms the same violation.
fn simplified(job: &Job, mut found: Counterexample) -> Counterexample {
    let Job { program, property, .. } = job;
    let confirmed = |found: Counterexample, changed: Option<Answer>| match changed {
        Some(Answer::Violated(simpler)) if is_same_violation(&simpler, &found) => *simpler,
        _ => found,
    };
    if let Some(start) = found.taken.cycle {
        let (stem, cycle) = found.taken.choices.split_at(start);
        let shorter = rounds::shortened(program, job.request.fairness, stem, cycle)
            .filter(|[stem, cycle]| stem.len() + cycle.len() < found.taken.choices.len());
        return confirmed(found, shorter.map(|[stem, cycle]| counterexample::confirm_cycle(program, &stem, &cycle)));
    }
    let racers = <[_; 2]>::try_from(&found.taken.last_threads[..]).ok().filter(|_| *property == Property::Race);
    for change in [shrinking::without_bystanders, reordering::with_few_switches] {
        let schedule = Schedule { choices: found.taken.choices.clone(), racers };
        let changed = change(program, *property, schedule, &found.taken.last_threads);
        let is_new = changed.choices != found.taken.choices;
        found = confirmed(found, is_new.then(|| counterexample::confirm(program, *property, Some(changed))));
    }
    found
}
