//! Hands the tableau a slice for each suspect that the analyses have left.

use std::time::{Duration, Instant};

use propter_analyse::{Outcome, Prover};
use propter_checker::explore::Budget;
use propter_model::program::Program;
use propter_report::question::Engine;

use super::{Answer, Attempt, Job, Setup, analysis};

/// Most slices that have a violation show it in so many steps of the interpreter.
const FIRST_LOOK: Budget = Budget { steps: 20_000, may_use_z3: false };
/// A slice gets at least one in so many parts of the time that is left. Most are refuted at once, and leave theirs.
const MOST_PARTS: usize = 6;
const LONGEST: Duration = Duration::from_secs(60);

struct OnSlices<'j, 'a>(&'j Job<'a>);

/// The analyses are run again, since what they know of each operation is too large to keep between jobs.
pub fn prove(job: &Job) -> Attempt {
    analysis::triage(job, Some(&mut OnSlices(job)))
}

impl Prover for OnSlices<'_, '_> {
    fn decide(&mut self, slice: &Program, waiting: usize) -> Outcome {
        let (outer, now) = (self.0, Instant::now());
        let parts = MOST_PARTS.min(waiting + 1) as u32;
        let deadline = Some(now + outer.deadline.map_or(LONGEST, |end| end.saturating_duration_since(now) / parts));
        let job = Job::new(Setup { engines: &[Engine::Tableau], deadline, sources: None, ..outer.setup }, slice);
        let answer = match super::search_within(&job, FIRST_LOOK, false).0.answer {
            violated @ Answer::Violated(_) => violated,
            _ => super::decide(&job, |attempt| attempt.answer),
        };
        let why = answer.obstacle().map(|own| format!(": {}", own.headline())).unwrap_or_default();
        log::debug!(target: "slices", "{} after {:.1?}{why}", answer.name(), now.elapsed());
        match answer {
            Answer::Closed(closure) => Outcome::Proved(closure.credit().hardest()),
            Answer::Violated(_) => Outcome::Violated,
            Answer::Open(_) => Outcome::Undecided,
        }
    }
}
