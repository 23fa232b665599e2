//! What a report says besides the verdict, from a search that does a fixed amount of work.
//!
//! Which engine is first depends on the machine's load. This search does not, so the same command gives the same
//! warnings, and of several violations the same one.

use propter_checker::explore::{Budget, Sightings};
use propter_model::interpreter::Stop;
use propter_model::program::{Exit, Failure, Program};
use propter_model::property::Property;
use propter_model::source::Span;

use propter_report::result::Obstacle;

use crate::engines::{self, Answer, Attempt, Job};

/// The search takes so many steps, and so many more for each instruction, so that it gets through the program. It does not
/// try to get through a very large one, which would take as long as the proof.
const LEAST_STEPS: usize = 1_500;
const STEPS_PER_INSTRUCTION: usize = 2;
const MOST_INSTRUCTIONS: usize = 100_000;
/// It gets more to find a violation again, or a loop that only the end of the process ends.
const STEPS_TO_RUN: usize = 40_000;

fn budget(program: &Program, steps: usize, may_use_z3: bool) -> Budget {
    let instructions = Some(program.instructions().count()).filter(|&count| count <= MOST_INSTRUCTIONS);
    Budget { steps: steps + STEPS_PER_INSTRUCTION * instructions.unwrap_or(0), may_use_z3 }
}

/// With `--keep-going`, one violation tends to follow another. Each that this search finds spares the engines a start.
pub fn first_look(job: &Job) -> Option<Attempt> {
    // Most candidates for a witness's invariants hold, so the search would only delay their proof.
    let expects_proof = job.goal.addition.is_some();
    if !job.request.keeps_going || expects_proof || job.engines.len() == 1 || job.property == Property::Termination {
        return None;
    }
    let (mut attempt, sightings) = engines::search_within(job, budget(job.program, STEPS_TO_RUN, false), false);
    attempt.details.warnings = early_ends(job.program, &sightings);
    matches!(attempt.answer, Answer::Violated(_)).then_some(attempt)
}

/// `disables_assertions` says whether the program is built with `NDEBUG`.
pub fn survey(job: &Job, mut attempt: Attempt, disables_assertions: impl FnOnce() -> bool) -> Attempt {
    let program = job.program;
    let is_violated = matches!(attempt.answer, Answer::Violated(_));
    let seeks_run = is_violated || (job.property == Property::Termination && program.creates_threads());
    // Starting Z3 takes longer than most proofs do.
    let budget = budget(program, if seeks_run { STEPS_TO_RUN } else { LEAST_STEPS }, is_violated);
    let (own, sightings) = engines::search_within(job, budget, !is_violated);
    match (&attempt.answer, &own.answer) {
        (Answer::Violated(first), Answer::Violated(fixed))
            if first.locations != fixed.locations && job.engines.len() + engines::samplers::count(job) > 1 =>
        {
            attempt = own
        }
        (Answer::Closed(_), Answer::Violated(found))
            if job.property == Property::Termination && sightings.has_ended =>
        {
            let places = found.locations.iter().filter(|_| job.goal.stated.is_none());
            attempt.details.remarks =
                places.map(|place| format!("{place}: this loop ends only because the process does")).collect();
        }
        (Answer::Closed(_), Answer::Violated(found)) => {
            let obstacle = Obstacle::mismatch("a run violates what was proved").at(found.locations.first().cloned());
            attempt = Attempt::new(attempt.engine, Answer::Open(obstacle));
        }
        _ => {}
    }
    attempt.details.warnings = early_ends(program, &sightings);
    if let Answer::Closed(_) = attempt.answer {
        attempt.details.warnings.extend(unreached_creation(program, &sightings));
        if job.property == Property::Assert && !has_assertion(program) {
            let cause = if disables_assertions() { ", since NDEBUG turns them off" } else { "" };
            attempt.details.remarks.push(format!("the program has no assertion that can be reached{cause}"));
        }
    }
    attempt
}

/// A warning for each place where undefined behaviour or an `abort` has cut a run short.
fn early_ends(program: &Program, sightings: &Sightings) -> Vec<String> {
    let mut ends = sightings.early_ends.clone();
    ends.sort_by_key(|end| end.0);
    let warning = |(span, stop): (Span, Stop)| {
        let what = if let Stop::Undefined(undefined) = stop { undefined.describe() } else { "a call of abort" };
        format!("{}: a run has {what} here, and is not followed further", program.files.locate(span))
    };
    ends.into_iter().map(warning).collect()
}

/// Unless the budget has ended each run, one that creates no thread is a sign that the verdict is about too little.
fn unreached_creation(program: &Program, sightings: &Sightings) -> Option<String> {
    let has_run_out = sightings.has_ended || !sightings.early_ends.is_empty();
    (program.creates_threads() && has_run_out && !sightings.has_created_threads)
        .then(|| "the program calls pthread_create or thrd_create, but no run that was tried reaches it".into())
}

/// Lowering has left out the functions that nothing calls.
fn has_assertion(program: &Program) -> bool {
    let mut blocks = program.functions().flat_map(|function| &function.blocks);
    blocks.any(|block| matches!(block.exit.0, Exit::Fail(Failure::Assertion | Failure::ErrorCall)))
}
