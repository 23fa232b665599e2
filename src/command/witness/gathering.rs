//! Collects the evidence for a finding, while the program is still there.

use std::collections::HashMap;
use std::path::PathBuf;

use propter_model::interpreter::Choice;
use propter_model::program::{Global, Instruction, Program};

use super::recorder::Recorder;
use crate::arguments::Check;
use crate::competition::fault::Fault;
use crate::finding::evidence::{Evidence, Itinerary};
use crate::finding::{Counterexample, Finding, Verdict};

pub fn gather(request: &Check, program: &Program, finding: &Finding) -> Evidence {
    let (goal, wants_witness) = (&finding.goal, !request.witnesses.is_empty());
    match &finding.verdict {
        _ if goal.stated.is_some()
            || Fault::all(goal.property).is_empty()
            || !(goal.is_competitions || wants_witness) =>
        {
            Evidence::default()
        }
        Verdict::Violated(found) => {
            let (fault, choices) = Fault::of(program, goal.property, &found.taken.choices);
            let itinerary = wants_witness.then(|| itinerary(program, &request.files, found, choices));
            // A violation that lies wholly in headers has no place that a witness could name.
            let itinerary = itinerary.filter(|itinerary| !itinerary.targets.is_empty());
            Evidence { synchronises: synchronises(program), fault: Some(fault), itinerary }
        }
        _ => Evidence { synchronises: synchronises(program), ..Evidence::default() },
    }
}

fn synchronises(program: &Program) -> bool {
    use Instruction::{Join, Lock, Spawn, Wait};
    let blocks = program.globals.iter().flat_map(|global| match global {
        Global::Function(function) => &function.blocks[..],
        Global::Static(_) => &[],
    });
    let mut instructions = blocks.flat_map(|block| &block.instructions);
    instructions.any(|(instruction, _)| matches!(instruction, Spawn { .. } | Join { .. } | Lock(_) | Wait { .. }))
}

/// `choices` are those of the counterexample, up to its violation.
fn itinerary(program: &Program, files: &[PathBuf], found: &Counterexample, choices: &[Choice]) -> Itinerary {
    let (mut recorder, mut stem) = (Recorder::new(program, files), None);
    let (start, last_threads) = (found.taken.cycle, &found.taken.last_threads);
    let last_choices: HashMap<_, _> = choices.iter().enumerate().map(|(at, choice)| (choice.thread, at)).collect();
    for (index, &Choice { thread, value }) in choices.iter().enumerate() {
        if start == Some(index) {
            choices[index..].iter().for_each(|choice| recorder.approach(choice.thread));
            stem = Some(recorder.take_events());
        }
        recorder.approach(thread);
        if recorder.execute(thread, value).is_none() {
            break;
        }
        // The arrival at the next statement is what tells a validator that this step is over.
        if last_choices[&thread] > index || stem.is_some() {
            recorder.approach(thread);
        } else {
            recorder.leave_library(thread);
        }
    }
    last_threads.iter().for_each(|&thread| recorder.stop_at_violation(thread));
    let first_in_cycle = start.and_then(|start| choices.get(start)).map_or(1, |choice| choice.thread);
    let threads = last_threads.iter().copied().chain(std::iter::repeat(first_in_cycle));
    let target = |(thread, location)| Some((thread, recorder.target(thread, location)?));
    let targets = threads.zip(&found.locations).filter_map(target).collect();
    let (has_threads, rest) = (recorder.has_threads(), recorder.take_events());
    match stem {
        Some(stem) => Itinerary { stem, cycle: Some(rest), targets, has_threads },
        None => Itinerary { stem: rest, cycle: None, targets, has_threads },
    }
}
