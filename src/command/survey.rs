//! What a report says besides the verdict, from a search that does a fixed amount of work.
//!
//! Which engine is first depends on the machine's load. This search does not, so the same command gives the same
//! warnings, and of several violations the same one.

use propter_checker::explore::{Budget, Sightings};
use propter_frontend::Property;
use propter_model::interpreter::Stop;
use propter_model::program::{Exit, Failure, Function, Global, Instruction, Program};
use propter_model::source::Span;

use crate::engines::{self, Task};
use crate::finding::{Finding, Obstacle, Verdict};

/// The search takes so many steps, and so many more for each instruction of the program.
const LEAST_STEPS: usize = 1_500;
const STEPS_PER_INSTRUCTION: usize = 2;
/// It gets more to find a violation again, or a loop that only the end of the process ends.
const STEPS_TO_RUN: usize = 40_000;

/// `disables_assertions` says whether the program is built with `NDEBUG`.
pub fn survey(task: &Task, finding: Finding, disables_assertions: impl FnOnce() -> bool) -> Finding {
    let program = &task.program;
    let size: usize =
        functions(program).flat_map(|function| &function.blocks).map(|block| block.instructions.len()).sum();
    let is_violated = matches!(finding.verdict, Verdict::Violated(_));
    let seeks_run = is_violated || (task.property == Property::Termination && creates_threads(program));
    let steps = STEPS_PER_INSTRUCTION * size + if seeks_run { STEPS_TO_RUN } else { LEAST_STEPS };
    // Starting Z3 takes longer than most proofs do.
    let (own, sightings) = engines::search_within(task, Budget { steps, may_use_z3: is_violated }, !is_violated);
    let mut finding = match (&finding.verdict, &own.verdict) {
        (Verdict::Violated(first), Verdict::Violated(fixed))
            if first.locations != fixed.locations && task.request.engines().len() > 1 =>
        {
            own
        }
        (Verdict::Holds, Verdict::Violated(found)) if task.property == Property::Termination && sightings.has_ended => {
            let places = found.locations.iter().filter(|_| task.goal.stated.is_none());
            let remarks = places.map(|place| format!("{place}: this loop ends only because the process does"));
            Finding { remarks: remarks.collect(), ..finding }
        }
        (Verdict::Holds, Verdict::Violated(found)) => {
            let obstacle = Obstacle::mismatch("a run violates what was proved").at(found.locations.first().cloned());
            Finding::new(&task.goal, finding.engine, Verdict::Unknown(obstacle))
        }
        _ => finding,
    };
    finding.warnings = early_ends(program, &sightings);
    if matches!(finding.verdict, Verdict::Holds) {
        finding.warnings.extend(unreached_creation(program, &sightings));
        if task.property == Property::Assert && !has_assertion(program) {
            let cause = if disables_assertions() { ", since NDEBUG turns them off" } else { "" };
            finding.remarks.push(format!("the program has no assertion that can be reached{cause}"));
        }
    }
    finding
}

fn functions(program: &Program) -> impl Iterator<Item = &Function> {
    program
        .globals
        .iter()
        .filter_map(|global| if let Global::Function(function) = global { Some(function) } else { None })
}

/// A warning for each place where undefined behaviour or an `abort` has cut a run short.
pub fn early_ends(program: &Program, sightings: &Sightings) -> Vec<String> {
    let mut ends = sightings.early_ends.clone();
    ends.sort_by_key(|end| end.0);
    let warning = |(span, stop): (Span, Stop)| {
        let what = if let Stop::Undefined(undefined) = stop { undefined.describe() } else { "a call of abort" };
        format!("{}: a run has {what} here, and is not followed further", program.files.locate(span))
    };
    ends.into_iter().map(warning).collect()
}

fn creates_threads(program: &Program) -> bool {
    let blocks = functions(program).flat_map(|function| &function.blocks);
    blocks
        .flat_map(|block| &block.instructions)
        .any(|(instruction, _)| matches!(instruction, Instruction::Spawn { .. }))
}

/// Unless the budget has ended each run, one that creates no thread is a sign that the verdict is about too little.
fn unreached_creation(program: &Program, sightings: &Sightings) -> Option<String> {
    let has_run_out = sightings.has_ended || !sightings.early_ends.is_empty();
    (creates_threads(program) && has_run_out && !sightings.has_created_threads)
        .then(|| "the program calls pthread_create or thrd_create, but no run that was tried reaches it".into())
}

/// Lowering has left out the functions that nothing calls.
fn has_assertion(program: &Program) -> bool {
    let mut blocks = functions(program).flat_map(|function| &function.blocks);
    blocks.any(|block| matches!(block.exit.0, Exit::Fail(Failure::Assertion | Failure::ErrorCall)))
}
