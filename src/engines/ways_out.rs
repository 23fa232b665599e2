//! What the two engines that work on a translation make of their runs: a violation, a bound that is too small, or
//! another way out of the model.

use propter_model::source::Location;
use propter_model::system::Step;
use propter_report::result::Obstacle;
use propter_translate::Translation;

use super::{Answer, Credit, Job};
use crate::counterexample;

/// What one bound shows.
pub enum Progress {
    Done(Answer),
    Passed(Bound),
}

/// There is no violation within it, and a run that passes it.
pub struct Bound {
    pub place: Location,
    pub what: String,
    pub count: usize,
}

/// What a search of [`Translation::limits`] has found.
pub enum WayOut {
    /// No run leaves the model.
    None,
    /// A run passes a bound, which a larger one would move.
    Bound(Bound),
    /// A run gets to something that is not modelled, or the search has not ended.
    Other(Obstacle),
}

impl WayOut {
    /// The run ends by leaving the model.
    pub fn of_run(job: &Job, translation: &Translation, run: &[Step]) -> WayOut {
        let limit = run.last().and_then(|step| translation.limit(step.transition)).expect("the run ends at a limit");
        let place = job.program.files.locate(limit.span);
        if limit.is_bound {
            WayOut::Bound(Bound { place, what: limit.what, count: translation.settings().bound })
        } else {
            WayOut::Other(Obstacle::unmodelled(format!("{} is not modelled", limit.what)).at(place))
        }
    }

    /// For a translation whose system has no violation. Before a proof stands, the interpreter watches the translation.
    pub fn conclude(self, job: &Job, translation: &Translation, credit: Credit) -> Progress {
        Progress::Done(match self {
            WayOut::Bound(bound) => return Progress::Passed(bound),
            WayOut::Other(obstacle) => Answer::without_violation(credit, Some(obstacle)),
            WayOut::None => match translation.watch() {
                Ok(()) => Answer::without_violation(credit, None),
                Err(mismatch) => {
                    Answer::Open(Obstacle::mismatch(mismatch.what).at(job.program.files.locate(mismatch.span)))
                }
            },
        })
    }
}

/// The answer of an engine that has given up. It names the last bound that was covered.
pub fn stopped(obstacle: Obstacle, covered: Option<Bound>) -> Answer {
    let Some(Bound { place, what, count }) = covered else { return Answer::Open(obstacle) };
    let mut obstacle = obstacle.after([format!("no violation with up to {count} {what} at {place}")]);
    if obstacle.place.is_none() && obstacle.is_timeout() {
        obstacle.place = Some(place);
    }
    Answer::Open(obstacle)
}

/// Why a run of the system need not be one of the program, if there is a reason.
pub fn approximation(job: &Job, translation: &Translation) -> Option<Answer> {
    let (span, what) = translation.approximation()?;
    let obstacle = Obstacle::of_engine(format!("the answer depends on {what}, which only `explore` follows"));
    Some(Answer::Open(obstacle.at(job.program.files.locate(span))))
}

/// The run ends with the violation.
pub fn confirm(job: &Job, translation: &Translation, run: &[Step]) -> Answer {
    match counterexample::confirm(job.program, job.property, translation.schedule(run)) {
        open @ Answer::Open(_) => approximation(job, translation).unwrap_or(open),
        violated => violated,
    }
}
