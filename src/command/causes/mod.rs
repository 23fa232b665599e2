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

use propter_frontend::Property;
use propter_model::interpreter::Schedule;

use crate::arguments::Format;
use crate::counterexample;
use crate::engines::{self, Task};
use crate::finding::{Counterexample, Verdict};
use dependence::Dependences;

/// A longer run is shown as it is. So is a shorter one near the deadline, lest the verdict be lost.
const LONGEST_RUN: usize = 100_000;
const LONGEST_LATE_RUN: usize = 2_000;
const LAST_MOMENT: Duration = Duration::from_secs(1);
/// With more causes than this, a shorter run is looked for.
const FEW_CAUSES: usize = 14;

pub fn explain(task: &Task, found: Counterexample) -> Counterexample {
    let found = with_causes(task, found);
    let is_for_people = matches!(task.request.format, Format::Text) || task.request.html.is_some();
    let is_long = found.causes.len() > FEW_CAUSES && found.cycle.is_none() && is_for_people;
    match is_long.then(|| engines::shortest_run(task)) {
        Some(Verdict::Violated(other)) if other.locations == found.locations => {
            std::cmp::min_by_key(found, with_causes(task, *other), |found| found.causes.len())
        }
        _ => found,
    }
}

fn with_causes(task: &Task, found: Counterexample) -> Counterexample {
    let is_late = task.deadline.is_some_and(|deadline| Instant::now() + LAST_MOMENT > deadline);
    if found.taken.choices.len() > if is_late { LONGEST_LATE_RUN } else { LONGEST_RUN } {
        return Counterexample { causes: found.steps.clone(), causes_cycle: found.cycle, ..found };
    }
    let found = simplified(task, found);
    let mut run = Dependences::of(&task.program, &found.taken);
    let kept = relevance::relevant(&mut run, task.property, &found);
    let (causes, causes_cycle) = selection::select(&found, &run, &kept);
    Counterexample { causes, causes_cycle, ..found }
}

/// A change counts only if the interpreter confirms the same violation.
fn simplified(task: &Task, mut found: Counterexample) -> Counterexample {
    let Task { program, property, .. } = task;
    let confirmed = |found: Counterexample, changed: Option<Verdict>| match changed {
        Some(Verdict::Violated(simpler)) if simpler.locations == found.locations => *simpler,
        _ => found,
    };
    if let Some(start) = found.taken.cycle {
        let (stem, cycle) = found.taken.choices.split_at(start);
        let shorter = rounds::shortened(program, task.request.fairness, stem, cycle)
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
