//! Looks for a run to the suspects that the analyses have left.

use propter_checker::explore::{self, Judge};
use propter_model::interpreter::{Choice, Schedule};
use propter_model::source::Span;
use propter_report::question::Engine;
use propter_report::result::Obstacle;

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

/// It can only find a violation.
pub fn search(job: &Job, targets: &[Span]) -> Attempt {
    let (mut judge, mut options) = (Confirmation { job, found: None }, job.options.clone());
    job.cancellation.govern(&mut options);
    super::explore::with_goal(job, |goal| explore::steer(job.program, goal, targets, &mut judge, &options)).ok();
    let nothing = || Answer::Open(Obstacle::of_engine("no steered run is a violation"));
    Attempt::new(Engine::Explore, judge.found.unwrap_or_else(nothing))
}
