//! From the files to a finding for each property.

use std::sync::Arc;
use std::time::Instant;

use propter_checker::Effort;
use propter_checker::explore::Budget;
use propter_frontend::{Error, Sources};

use crate::arguments::Check;
use crate::assumptions::assumptions;
use crate::engines::{self, Task};
use crate::finding::{Finding, Obstacle, Verdict};
use crate::goal::Goal;
use crate::survey::survey;
use crate::{causes, guesses, output, trace, witness};

/// How far the search goes for what nobody has asked about, and the part of the time that it may take at the most.
const EXTRA_BUDGET: Budget = Budget { steps: 100_000, may_use_z3: true };
const EXTRA_SHARE: u32 = 8;

/// Reports each finding as soon as it is there, or else the message for bad input.
pub fn verify(
    request: &Check,
    goals: &[(Goal, Arc<Effort>)],
    deadline: Option<Instant>,
    report: impl Fn(Result<Finding, String>),
) {
    let mut started = Instant::now();
    let sources = Sources::read(&request.files, &request.options());
    if let Err(message) = output::refuse_overwriting(&request.outputs()) {
        return report(Err(message));
    }
    for goal in &request.extras {
        let share = deadline.map(|end| started + end.saturating_duration_since(started) / EXTRA_SHARE);
        let (lower, start) = (|| goal.lower(sources.as_ref().ok()?).ok(), Instant::now());
        let search = |program| {
            let task = Task::new(request, program, goal, share, Arc::default());
            completed(&task, engines::search_within(&task, EXTRA_BUDGET, false).0)
        };
        let found = lower().map(|program| guesses::search_without(search(program), lower, search));
        if let Some(violated @ Finding { verdict: Verdict::Violated(_), .. }) = found {
            report(Ok(Finding { time: start.elapsed(), ..violated }));
        }
    }
    for (index, (goal, effort)) in goals.iter().enumerate() {
        // Each property gets its share of the time that is left.
        let share = deadline.map(|end| started + end.saturating_duration_since(started) / (goals.len() - index) as u32);
        let lower = || sources.as_ref().map_err(Error::clone).and_then(|sources| goal.lower(sources));
        let search = |program| {
            let task = Arc::new(Task::new(request, program, goal, share, effort.clone()));
            let disables_assertions = || sources.as_ref().is_ok_and(Sources::disables_assertions);
            completed(&task, survey(&task, engines::decide(&task), disables_assertions))
        };
        let mut finding = match lower() {
            Ok(program) => guesses::search_without(search(program), || lower().ok(), search),
            Err(Error::Invalid(message)) => return report(Err(message)),
            Err(error) => {
                let obstacle = Obstacle::of_error(&error, request.search_memory());
                Finding::new(goal, request.engines()[0], Verdict::Unknown(obstacle))
            }
        };
        (finding.time, started) = (started.elapsed(), Instant::now());
        report(Ok(finding));
    }
}

/// Adds all that the reports and files need of the program.
fn completed(task: &Task, mut finding: Finding) -> Finding {
    let Task { request, program, goal, .. } = task;
    if let Verdict::Violated(found) = finding.verdict {
        let found = causes::explain(task, *found);
        let is_recorded = request.trace.is_some() && goal.stated.is_none();
        finding.recording = is_recorded.then(|| trace::record(program, goal, &found));
        finding.verdict = Verdict::Violated(found.into());
    }
    finding.assumptions = assumptions(program, goal.property, request.fairness);
    finding.evidence = witness::gather(request, program, &finding);
    finding
}
