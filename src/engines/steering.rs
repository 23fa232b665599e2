//! Looks for a run to the suspects that the analyses have left.

use std::sync::OnceLock;

use propter_checker::explore::{self, Board, Judge};
use propter_model::interpreter::{Choice, Schedule};
use propter_model::source::Span;
use propter_report::question::Engine;
use propter_report::result::Obstacle;

use super::{Answer, Attempt, Job};
use crate::machine::Cores;
use crate::{counterexample, guesses, worker};

/// In a whole application, so many searches run side by side if there are cores for them.
const MOST_SEARCHES: usize = 4;

/// A run is valid as far as it depends on no guess.
struct Confirmation<'j, 'a> {
    job: &'j Job<'a>,
    found: &'j OnceLock<Answer>,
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
        if matches!(answer, Answer::Violated(_)) {
            self.found.get_or_init(|| answer);
        }
        self.found.get().is_some()
    }
}

/// It can only find a violation.
pub fn search(job: &Job, targets: &[Span]) -> Attempt {
    let (board, found, mut options) = (Board::default(), OnceLock::new(), job.options.clone());
    job.cancellation.govern(&mut options);
    let steer = || {
        let mut judge = Confirmation { job, found: &found };
        super::explore::with_goal(job, |goal| explore::steer(job.program, goal, targets, &board, &mut judge, &options))
            .ok();
    };
    let count = if job.program.absent.trusts_all { Cores::up_to(job.request.cores).count } else { 1 };
    std::thread::scope(|scope| {
        let help = || {
            worker::give_way();
            job.lowered.enter(steer)
        };
        let helpers = Vec::from_iter((1..count.min(MOST_SEARCHES)).flat_map(|_| worker::spawn(scope, help)));
        steer();
        worker::end_all(helpers, || board.close());
    });
    let nothing = || Answer::Open(Obstacle::of_engine("no steered run is a violation"));
    Attempt::new(Engine::Explore, found.into_inner().unwrap_or_else(nothing))
}
