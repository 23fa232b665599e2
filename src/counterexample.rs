//! Runs a counterexample in the interpreter. One that does not run is no verdict.

use std::collections::BTreeMap;

use propter_model::interpreter::{Attention, Choice, Interpreter, Schedule, Stop, ThreadId, until_loss};
use propter_model::obligation::Obligation;
use propter_model::program::Program;
use propter_model::property::Property;
use propter_model::source::Span;
use propter_model::system;
use propter_translate::Translation;

use crate::ending::{self, Ending};
use crate::engines::Answer;
use crate::folding::Bulk;
use crate::narration::Narrator;
use crate::{causes, folding, guesses};
use propter_report::result::{Counterexample, Fold, Obstacle, Taken};

pub fn unconfirmed() -> Answer {
    Answer::Open(Obstacle::bug("the search found a run that the interpreter does not confirm"))
}

pub fn confirm(program: &Program, property: Property, schedule: Option<Schedule>) -> Answer {
    let mut interpreter = Interpreter::observed(program);
    let Some(mut schedule) = schedule else { return unconfirmed() };
    schedule.choices.truncate(until_loss(program, &schedule.choices));
    let bulk = folding::take_bulk(program, &mut interpreter, &schedule.choices);
    let skipped = bulk.as_ref().map_or(0, |bulk| bulk.fold.operations);
    // Later passes start from here, so that millions of steps need not be taken once more.
    let after_bulk = bulk.as_ref().map(|_| interpreter.clone());
    match run(program, &mut interpreter, property, &schedule, skipped) {
        Ok(ending) => {
            let last_threads = ending.threads.iter().map(|involved| involved.0).collect();
            let taken = Taken { choices: schedule.choices, cycle: None, last_threads };
            let obstacle = match (&bulk, &after_bulk) {
                (Some(Bulk { has_guesses: false, .. }), Some(start)) => {
                    guesses::dependence_from(program, start.clone(), skipped, &taken)
                }
                _ => guesses::dependence(program, &taken),
            };
            if let Some(obstacle) = obstacle {
                return Answer::Open(obstacle);
            }
            let found =
                Narrator::new(program).with_fold(bulk.map(|bulk| bulk.fold)).tell(&interpreter, ending, None, taken);
            Answer::Violated(Box::new(match after_bulk {
                Some(start) => causes::sliced(start, property, found),
                None => found,
            }))
        }
        Err(Some((thread, Stop::Undefined(undefined)))) => {
            let place = interpreter.call_stack(thread).first().map(|&span| program.files.locate(span));
            let what = format!("the run that would violate the property has {} here", undefined.describe());
            Answer::Open(
                Obstacle::new(what, "again once that is fixed; -p overflow or -p memory may show the run").at(place),
            )
        }
        Err(_) => unconfirmed(),
    }
}

pub fn violates(program: &Program, property: Property, schedule: &Schedule) -> bool {
    // Only an observer sees a block get lost.
    let mut interpreter =
        if program.tracks_blocks { Interpreter::observed(program) } else { Interpreter::new(program) };
    run(program, &mut interpreter, property, schedule, 0).is_ok()
}

/// Runs the stem and one round of the cycle.
pub fn confirm_lasso(
    program: &Program,
    translation: &Translation,
    stem: &[system::Step],
    cycle: &[system::Step],
) -> Answer {
    let (Some(before), Some(whole)) = (translation.schedule(stem), translation.schedule(&[stem, cycle].concat()))
    else {
        return unconfirmed();
    };
    let mut interpreter = Interpreter::observed(program);
    let mut in_stem = None;
    for (index, &choice) in whole.choices.iter().enumerate() {
        in_stem = in_stem.or((index == before.choices.len()).then_some(interpreter.observations().len()));
        if interpreter.step(choice).is_err() {
            return unconfirmed();
        }
    }
    // Of each thread, the outermost loop that the cycle goes round, whose head comes first.
    let mut heads = BTreeMap::new();
    for step in cycle {
        let found = translation.loop_of(step.transition);
        let control = translation.system().transition(step.transition).control;
        let place = (control.map(|at| at.to), found.head);
        heads.entry(found.thread).and_modify(|head| *head = place.min(*head)).or_insert(place);
    }
    let in_stem = in_stem.unwrap_or(interpreter.observations().len());
    let taken = Taken { choices: whole.choices, cycle: Some(before.choices.len()), last_threads: Vec::new() };
    endless(program, &interpreter, in_stem, taken, None, heads.into_values().map(|head| head.1))
}

/// Runs the stem and one round of a cycle that is meant to come back to the same state.
pub fn confirm_cycle(program: &Program, stem: &[Choice], cycle: &[Choice]) -> Answer {
    let mut interpreter = Interpreter::observed(program);
    let settled = |interpreter: &Interpreter| {
        let mut state = interpreter.clone();
        for choice in cycle {
            drop(state.approach_step(choice.thread));
        }
        state.collect_garbage();
        state.fingerprint()
    };
    let fold = folding::take_bulk(program, &mut interpreter, stem).map(|bulk| bulk.fold);
    interpreter.attend(Attention::Effects);
    let after_bulk = fold.as_ref().map(|_| interpreter.clone());
    // The heap of a very long run is too large to be searched for garbage after each step.
    let mut step =
        |&choice: &Choice| interpreter.step(choice).map(|()| fold.is_none() && interpreter.collect_garbage());
    if stem[fold.as_ref().map_or(0, |fold| fold.operations)..].iter().any(|choice| step(choice).is_err()) {
        return unconfirmed();
    }
    interpreter.collect_garbage();
    // Of each thread, the outermost loop that the cycle goes round, whose head comes first.
    let before = settled(&interpreter);
    let in_stem = interpreter.observations().len();
    let mut heads = BTreeMap::new();
    for &choice in cycle {
        let is_checkpoint = interpreter.pending_checkpoint(choice.thread).is_some();
        let calls = interpreter.call_stack(choice.thread);
        if let Some(place) = calls.first().map(|&span| (!is_checkpoint, calls.len(), span)) {
            heads.entry(choice.thread).and_modify(|head| *head = place.min(*head)).or_insert(place);
        }
        if interpreter.step(choice).is_err() {
            return unconfirmed();
        }
        interpreter.collect_garbage();
    }
    if cycle.is_empty() || settled(&interpreter) != before {
        return unconfirmed();
    }
    let taken = Taken { choices: [stem, cycle].concat(), cycle: Some(stem.len()), last_threads: Vec::new() };
    match (endless(program, &interpreter, in_stem, taken, fold, heads.into_values().map(|head| head.2)), after_bulk) {
        (Answer::Violated(found), Some(start)) => {
            Answer::Violated(causes::sliced(start, Property::Termination, *found).into())
        }
        (answer, _) => answer,
    }
}

fn endless(
    program: &Program,
    interpreter: &Interpreter,
    in_stem: usize,
    taken: Taken,
    fold: Option<Fold>,
    heads: impl Iterator<Item = Span>,
) -> Answer {
    if let Some(obstacle) = guesses::dependence(program, &taken) {
        return Answer::Open(obstacle);
    }
    let mut narrator = Narrator::new(program).with_fold(fold);
    let mut heads: Vec<_> = heads.collect();
    heads.dedup();
    let obligations = heads.iter().map(|&head| Obligation::loop_at(head)).collect();
    let ending = Ending { summary: "a loop runs for ever".into(), threads: Vec::new(), obligations };
    let excerpts: Vec<_> =
        heads.iter().map(|&head| narrator.excerpt(head, "this loop goes on for ever".into())).collect();
    let locations = heads.into_iter().map(|head| program.files.locate(head)).collect();
    Answer::Violated(Box::new(Counterexample {
        locations,
        excerpts,
        ..narrator.tell(interpreter, ending, Some(in_stem), taken)
    }))
}

/// Takes the steps from the index `start` on. On failure, gives the thread that stopped the run and why, if one did.
fn run(
    program: &Program,
    interpreter: &mut Interpreter,
    property: Property,
    schedule: &Schedule,
    start: usize,
) -> Result<Ending, Option<(ThreadId, Stop)>> {
    for (index, &choice) in schedule.choices.iter().enumerate().skip(start) {
        interpreter.attend(Attention::at(index, schedule.choices.len()));
        match (interpreter.step(choice), ending::lost_block(program, interpreter)) {
            (_, Some(ending)) => return Ok(ending),
            (Ok(()), None) => {}
            (Err(stop), None) if property.is_violated_by_stop(&stop) && interpreter.counts_failure(choice.thread) => {
                return Ok(ending::at_stop(program, interpreter, choice.thread, &stop));
            }
            (Err(stop), None) => return Err(Some((choice.thread, stop))),
        }
    }
    match property {
        Property::Deadlock => ending::deadlock(interpreter),
        Property::Memory => run_to_loss(program, interpreter),
        _ => schedule.racers.and_then(|racers| ending::race(interpreter, racers)),
    }
    .ok_or(None)
}

/// The last pointer may go between two steps, or with the end of a thread.
fn run_to_loss(program: &Program, interpreter: &mut Interpreter) -> Option<Ending> {
    for thread in interpreter.running_threads().collect::<Vec<_>>() {
        let upcoming = interpreter.approach_step(thread);
        if interpreter.loss().is_none() && upcoming.is_ok() && interpreter.is_about_to_end(thread) {
            interpreter.step(Choice { thread, value: 0 }).ok()?;
        }
        if interpreter.loss().is_some() {
            break;
        }
    }
    ending::lost_block(program, interpreter)
}
