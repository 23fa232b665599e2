//! From the files to a finding for each property.

use std::sync::Arc;
use std::time::Instant;

use propter_checker::Effort;
use propter_frontend::{Error, Sources};

use crate::arguments::Check;
use crate::assumptions::assumptions;
use crate::engines::{self, Task};
use crate::finding::{Finding, Obstacle, Verdict};
use crate::goal::Goal;
use crate::{causes, output, trace, witness};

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
    for (index, (goal, effort)) in goals.iter().enumerate() {
        // Each property gets its share of the time that is left.
        let share = deadline.map(|end| started + end.saturating_duration_since(started) / (goals.len() - index) as u32);
        let mut finding = match sources.as_ref().map_err(Error::clone).and_then(|sources| goal.lower(sources)) {
            Ok(program) => finding_of(Task::new(request, program, goal, share, effort.clone()).into()),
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

/// The verdict, and all that the reports and files need of the program.
fn finding_of(task: Arc<Task>) -> Finding {
    let (Task { request, program, goal, .. }, mut finding) = (&*task, engines::decide(&task));
    if let Verdict::Violated(found) = finding.verdict {
        let found = causes::explain(&task, *found);
        let is_recorded = request.trace.is_some() && goal.stated.is_none();
        finding.recording = is_recorded.then(|| trace::record(program, goal, &found));
        finding.verdict = Verdict::Violated(found.into());
    }
    finding.assumptions = assumptions(program, goal.property, request.fairness);
    finding.evidence = witness::gather(request, program, &finding);
    finding
}
