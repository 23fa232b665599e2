//! A finding from the engine that runs the interpreter.

use propter_checker::Unknown;
use propter_checker::explore::{self, Found, Goal};
use propter_frontend::Property;

use super::{OUT_OF_TIME, Task};
use crate::counterexample;
use crate::finding::{Engine, Finding, Verdict};

pub fn decide(task: &Task) -> Finding {
    let Task { program, property, .. } = task;
    let goal = Goal {
        is_violation: &|stop| property.is_violated_by_stop(stop),
        seeks_races: *property == Property::Race,
        seeks_deadlocks: *property == Property::Deadlock,
        seeks_lost_blocks: *property == Property::Memory,
        endless_under: (*property == Property::Termination).then_some(task.request.fairness),
    };
    let (found, sightings) = explore::explore(program, &goal, &task.options);
    let verdict = match (found, sightings.unmodelled) {
        (Ok(Some(Found::Run(schedule))), _) => counterexample::confirm(program, *property, Some(schedule)),
        (Ok(Some(Found::Endless { stem, cycle })), _) => counterexample::confirm_cycle(program, &stem, &cycle),
        (_, Some((span, what))) => Verdict::Unknown(format!("{}: {what} is not modelled", program.files.locate(span))),
        (Ok(None), None) => Verdict::Holds,
        (Err(Unknown::Formula(cause)), None) => Verdict::Unknown(format!("the search stopped at a formula: {cause}")),
        (Err(_), None) => Verdict::Unknown(format!("with {} states explored, {OUT_OF_TIME}", sightings.states)),
    };
    let warning = |&(span, undefined): &(_, propter_model::program::Undefined)| {
        format!("{}: a run has {} here, and is not followed further", program.files.locate(span), undefined.describe())
    };
    Finding {
        verdict,
        states: Some(sightings.states),
        warnings: sightings.undefined.iter().map(warning).collect(),
        ..Finding::unknown(&task.goal, Engine::Explore, String::new())
    }
}
