//! Collects what SV-COMP's answers and witnesses need, while the program is still there.

mod places;
mod recorder;

use std::collections::HashMap;

use propter_model::interpreter::{Choice, Playback};
use propter_model::program::{Instruction, Program};
use propter_report::fault::Fault;
use propter_report::result::Counterexample;
use propter_report::result::evidence::{Evidence, Itinerary};

use crate::engines::{Answer, Job};
use recorder::{Recorder, approach, leave_library};

pub fn gather(job: &Job, answer: &Answer) -> Evidence {
    let (question, wants_witness) = (&job.goal.question, job.request.wants.witness);
    if question.stated.is_some() || Fault::all(job.property).is_empty() || !(question.is_competitions || wants_witness)
    {
        return Evidence::default();
    }
    let mut evidence = Evidence { synchronises: synchronises(job.program), ..Evidence::default() };
    if let Answer::Violated(found) = answer {
        let (fault, choices) = Fault::of(job.program, job.property, &found.taken.choices);
        evidence.fault = Some(fault);
        // A violation that lies wholly in headers has no place that a witness could name.
        evidence.itinerary =
            wants_witness.then(|| itinerary(job, found, choices)).filter(|own| !own.targets.is_empty());
    }
    evidence
}

fn synchronises(program: &Program) -> bool {
    use Instruction::{Join, Lock, Spawn, Wait};
    let mut instructions =
        program.functions().flat_map(|function| &function.blocks).flat_map(|block| &block.instructions);
    instructions.any(|(instruction, _)| matches!(instruction, Spawn { .. } | Join { .. } | Lock(_) | Wait { .. }))
}

/// `choices` are those of the counterexample, up to its violation.
fn itinerary(job: &Job, found: &Counterexample, choices: &[Choice]) -> Itinerary {
    let mut playback = Playback::new(job.program, Recorder::new(job.program, &job.request.files));
    let mut stem = None;
    let (start, last_threads) = (found.taken.cycle, &found.taken.last_threads);
    let last_choices: HashMap<_, _> = choices.iter().enumerate().map(|(at, choice)| (choice.thread, at)).collect();
    for (index, &Choice { thread, value }) in choices.iter().enumerate() {
        if start == Some(index) {
            choices[index..].iter().for_each(|choice| approach(&mut playback, choice.thread));
            stem = Some(playback.listener.take_events(&playback.run));
        }
        approach(&mut playback, thread);
        if !playback.execute(thread, value) {
            break;
        }
        // The arrival at the next statement is what tells a validator that this step is over.
        if last_choices[&thread] > index || stem.is_some() {
            approach(&mut playback, thread);
        } else {
            leave_library(&mut playback, thread);
        }
    }
    for &thread in last_threads {
        approach(&mut playback, thread);
        playback.listener.drop_act(thread);
    }
    let Playback { run, listener: mut recorder, .. } = playback;
    let first_in_cycle = start.and_then(|start| choices.get(start)).map_or(1, |choice| choice.thread);
    let threads = last_threads.iter().copied().chain(std::iter::repeat(first_in_cycle));
    let target = |(thread, location)| Some((thread, recorder.target(thread, location)?));
    let targets = threads.zip(&found.locations).filter_map(target).collect();
    let (has_threads, rest) = (run.thread_count() > 1, recorder.take_events(&run));
    match stem {
        Some(stem) => Itinerary { stem, cycle: Some(rest), targets, has_threads },
        None => Itinerary { stem: rest, cycle: None, targets, has_threads },
    }
}
