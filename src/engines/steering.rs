//! Looks for a run to the suspects that the analyses have left in a large program, beside the other engines.

use propter_checker::explore::{self, Judge};
use propter_model::interpreter::{Choice, Schedule};
use propter_report::question::Engine;

use super::{Answer, Attempt, Job};
use crate::{counterexample, guesses};

/// A run is valid as far as it depends on no guess.
struct Confirmation<'j, 'a> {
    job: &'j Job<'a>,
    found: Option<Answer>,
}

impl Judge for Confirmation<'_, '_> {
    fn valid_steps(&mut self, choices: &[Choice]) -> usize {
        guesses::steps_without_dependence(self.job.program, choices)
    }

    fn accepts(&mut self, violation: Schedule) -> bool {
        let answer = counterexample::confirm(self.job.program, self.job.property, Some(violation));
        if let Some(obstacle) = answer.obstacle() {
            log::debug!(target: "steering", "a violation does not count: {}", obstacle.headline());
        }
        self.found = Some(answer).filter(|answer| matches!(answer, Answer::Violated(_)));
        self.found.is_some()
    }
}

/// `None` unless it finds a violation.
pub fn search(job: &Job) -> Option<Attempt> {
    let (mut judge, mut options) = (Confirmation { job, found: None }, job.options.clone());
    options.pause = None;
    super::explore::with_goal(job, |goal| explore::steer(job.program, goal, job.targets, &mut judge, &options)).ok()?;
    Some(Attempt::new(Engine::Explore, judge.found?))
}
