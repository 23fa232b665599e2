//! Lets each thread run for as long as it can, while steps that conflict keep their order.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ops::Range;

use propter_model::interpreter::{Choice, Interpreter, Schedule, ThreadId, Upcoming};
use propter_model::program::Program;
use propter_model::property::Property;
use propter_model::scalar::split_address;

/// What steps can conflict on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Resource {
    Byte(i128),
    Ghosts(i128),
    Object(usize),
    /// Threads are numbered in the order of their creation.
    Creation,
    Ends,
}

/// A step, or an atomic section, and the earlier ones that must stay before it.
struct Turn {
    choices: Range<usize>,
    after: Vec<usize>,
}

/// Each with whether the step changes it.
fn resources(upcoming: Upcoming) -> Vec<(Resource, bool)> {
    let object = |address: i128| Resource::Object(split_address(address).0);
    match upcoming {
        Upcoming::Access(access) => {
            let bytes = (0..access.scalar.bytes()).map(|byte| Resource::Byte(access.address + i128::from(byte)));
            let parts = bytes.chain(access.scalar.is_ghost().then_some(Resource::Ghosts(access.address)));
            parts.map(|part| (part, access.is_write)).chain([(object(access.address), false)]).collect()
        }
        Upcoming::Lock(mutex) | Upcoming::Unlock(mutex) => {
            vec![(Resource::Ghosts(mutex), true), (object(mutex), false)]
        }
        Upcoming::Objects(objects) => objects.into_iter().map(|address| (object(address), true)).collect(),
        Upcoming::Spawn => vec![(Resource::Creation, true)],
        Upcoming::Join => vec![(Resource::Ends, true)],
        _ => Vec::new(),
    }
}

fn turns(program: &Program, choices: &[Choice]) -> Vec<Turn> {
    let mut run = Interpreter::new(program);
    let mut turns = Vec::<Turn>::new();
    // For each resource, the last turn that changed it, and those that have used it since.
    let mut users = HashMap::<Resource, (Option<usize>, Vec<usize>)>::new();
    let mut creators = HashMap::new();
    for (index, &choice) in choices.iter().enumerate() {
        if !run.is_in_atomic_section() {
            turns.push(Turn { choices: index..index, after: Vec::from_iter(creators.remove(&choice.thread)) });
        }
        let (own, threads) = (turns.len() - 1, run.thread_count());
        let mut used = run.approach_step(choice.thread).map_or(Vec::new(), resources);
        let has_stopped = run.step(choice).is_err();
        if !run.is_running(choice.thread) {
            used.push((Resource::Ends, false));
        }
        if run.thread_count() > threads {
            creators.insert(run.thread_count(), own);
        }
        for (resource, changes) in used {
            let (writer, readers) = users.entry(resource).or_default();
            turns[own]
                .after
                .extend(writer.iter().chain(readers.iter().filter(|_| changes)).filter(|&&turn| turn != own));
            if changes { (*writer, *readers) = (Some(own), Vec::new()) } else { readers.push(own) }
        }
        turns[own].choices.end = index + 1;
        if has_stopped {
            turns[own].after = (0..own).collect();
            break;
        }
    }
    turns
}

pub fn with_few_switches(program: &Program, _: Property, schedule: Schedule, _: &[ThreadId]) -> Schedule {
    let turns = turns(program, &schedule.choices);
    let mut queues = BTreeMap::<ThreadId, VecDeque<usize>>::new();
    let thread_of = |turn: usize| schedule.choices[turns[turn].choices.start].thread;
    (0..turns.len()).for_each(|turn| queues.entry(thread_of(turn)).or_default().push_back(turn));
    let mut is_done = vec![false; turns.len()];
    let mut choices = Vec::new();
    // The earliest turn that is left is always ready.
    for earliest in 0..turns.len() {
        let queue = queues.get_mut(&thread_of(earliest)).expect("every thread has a queue");
        while let Some(turn) = queue.pop_front_if(|turn| {
            (*turn == earliest
                || is_done[earliest] && choices.last().is_some_and(|last: &Choice| last.thread == thread_of(*turn)))
                && turns[*turn].after.iter().all(|&earlier| is_done[earlier])
        }) {
            is_done[turn] = true;
            choices.extend(&schedule.choices[turns[turn].choices.clone()]);
        }
    }
    Schedule { choices, ..schedule }
}
