//! A counterexample as the statements, inputs and thread creations that both witness formats speak of.

use std::collections::HashMap;
use std::path::PathBuf;

use propter_model::interpreter::{Choice, ThreadId};
use propter_model::program::Program;

use super::places::Place;
use super::recorder::Recorder;
use crate::finding::Counterexample;

pub enum Action {
    /// It is about to start a statement that is no loop.
    Arrives,
    /// It does the statement's last thing that other threads can notice, or tests a loop's condition.
    Acts,
    /// The call that closes at `end` gives a value that meets the constraint, and the variable takes it unchanged.
    Receives { function: String, constraint: String, variable: Option<String>, end: Place },
    /// The call that closes at `end` starts a thread in the function.
    Creates { thread: ThreadId, function: String, end: Place },
}

pub struct Event {
    /// From 1, as in reports.
    pub thread: ThreadId,
    pub statement: Place,
    pub action: Action,
}

pub struct Itinerary {
    pub stem: Vec<Event>,
    /// One round, if the run is endless.
    pub cycle: Option<Vec<Event>>,
    /// Where each thread stands at the violation. For an endless run, the heads of the loops.
    pub targets: Vec<(ThreadId, Place)>,
    pub has_threads: bool,
}

impl Itinerary {
    /// `choices` are those of the counterexample, up to its violation.
    pub fn record(program: &Program, files: &[PathBuf], found: &Counterexample, choices: &[Choice]) -> Itinerary {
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
}
