//! The orders to strengthen, in words.

use std::time::{Duration, Instant};

use propter_checker::weak::{Change, Cure, Execution, Goal, Operation, Standing, cure};

use super::share;
use crate::engines::Job;

/// The checks of a cure get this many steps, and a few times those that the violation took.
const LEAST_STEPS: usize = 5_000_000;
const STEPS_FACTOR: usize = 4;
const LONGEST: Duration = Duration::from_secs(10);

pub fn lines(job: &Job, goal: &Goal, execution: &Execution, steps: usize) -> Vec<String> {
    let limit = job.limit(share(job, 2).into_iter().chain([Instant::now() + LONGEST]).min());
    let Some(Cure { changes, standing }) = cure(goal, execution, LEAST_STEPS + STEPS_FACTOR * steps, &limit) else {
        let is_certain = !limit.is_reached();
        return Vec::from_iter(is_certain.then(|| "no memory orders would rule out this run".into()));
    };
    let words = |Change { operation, span, order, .. }: Change| {
        let what = match operation {
            Operation::Load => "load",
            Operation::Store => "store",
            Operation::Update => "read-modify-write",
            Operation::Failure => "failure order of the compare-and-exchange",
            Operation::Fence => "fence",
        };
        let place = job.program.files.locate(span);
        format!("make the {what} at {}:{} `{}`", place.file, place.line, order.name())
    };
    let subject = if changes.len() == 1 { "that change" } else { "those changes" };
    let name = &job.goal.question.name;
    let result = match standing {
        Standing::Holds => format!("with {subject}, {name} holds"),
        Standing::IsStillViolated => format!("with {subject} this run is ruled out, but another violates {name}"),
        Standing::Undecided => format!("with {subject} this run is ruled out, but {name} is not proved"),
    };
    changes.into_iter().map(words).chain([result]).collect()
}
