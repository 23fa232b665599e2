//! A finding from the engine that runs the interpreter.

use std::time::{Duration, Instant};

use propter_checker::explore::{self, Budget, Found, Goal, Sightings};
use propter_checker::{Options, Unknown};
use propter_frontend::Property;

use super::Task;
use crate::counterexample;
use crate::finding::{Engine, Finding, Obstacle, Verdict};
use crate::worker::GRACE;

/// How long the search for a shorter counterexample may hold up a report.
const SHORTENING: Duration = Duration::from_millis(200);
/// A budget does not count the time that Z3 spends on one question.
const LONGEST_BUDGETED: Duration = Duration::from_secs(3);

pub fn decide(task: &Task) -> Finding {
    search(task, &task.options, Manner::default()).0
}

/// Of a property that is known to be violated.
pub fn shortest_run(task: &Task) -> Verdict {
    let (mut options, soon) = (task.options.clone(), Instant::now() + SHORTENING);
    (options.cancel, options.deadline) = (None, Some(task.deadline.map_or(soon, |end| end.min(soon))));
    search(task, &options, Manner { seeks_shortest: true, ..Manner::default() }).0.verdict
}

/// With `puts_off_exit`, a run counts as endless even if some thread is all the time about to end the process.
pub fn search_within(task: &Task, budget: Budget, puts_off_exit: bool) -> (Finding, Sightings) {
    let (mut options, latest) = (Options::default(), Instant::now() + LONGEST_BUDGETED);
    options.deadline = Some(task.deadline.map_or(latest, |end| latest.min(end + GRACE / 4)));
    search(task, &options, Manner { budget: Some(budget), puts_off_exit, ..Manner::default() })
}

/// The parts of a [`Goal`] that the property does not settle.
#[derive(Default)]
struct Manner {
    seeks_shortest: bool,
    puts_off_exit: bool,
    budget: Option<Budget>,
}

fn search(task: &Task, options: &Options, manner: Manner) -> (Finding, Sightings) {
    let Task { program, property, .. } = task;
    let goal = Goal {
        is_violation: &|stop| property.is_violated_by_stop(stop),
        seeks_races: *property == Property::Race,
        seeks_deadlocks: *property == Property::Deadlock,
        seeks_lost_blocks: *property == Property::Memory,
        seeks_shortest: manner.seeks_shortest,
        endless_under: (*property == Property::Termination).then_some(task.request.fairness),
        puts_off_exit: manner.puts_off_exit,
        budget: manner.budget,
    };
    let (found, sightings) = explore::explore(program, &goal, options);
    let covered = (sightings.states > 0).then(|| format!("no violation in {} states", sightings.states));
    let verdict = match (found, sightings.unmodelled.clone()) {
        (Ok(Some(Found::Run(schedule))), _) => counterexample::confirm(program, *property, Some(schedule)),
        (Ok(Some(Found::Endless { stem, cycle })), _) => counterexample::confirm_cycle(program, &stem, &cycle),
        (found, Some((span, what))) => {
            let complete = found.is_ok().then(|| "no violation in the runs that stay clear of such constructs".into());
            let obstacle = Obstacle::unmodelled(format!("{what} is not modelled")).at(program.files.locate(span));
            Verdict::Unknown(obstacle.after(complete.or(covered)))
        }
        (Ok(None), None) => Verdict::Holds,
        (Err(Unknown::Formula(cause)), None) => Verdict::Unknown(Obstacle::formula(&cause).after(covered)),
        (Err(_), None) => Verdict::Unknown(Obstacle::time().after(covered)),
    };
    (Finding { states: Some(sightings.states), ..Finding::new(&task.goal, Engine::Explore, verdict) }, sightings)
}
