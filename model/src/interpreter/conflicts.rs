//! Which steps of a run conflict, and so must keep their order.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Choice, Footprint, Interpreter, Upcoming};
use crate::program::Program;
use crate::scalar::split_address;
use crate::source::Span;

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
pub struct Turn {
    /// Its indices in the schedule.
    pub choices: Range<usize>,
    /// The turns of other threads that it conflicts with, and the one that has created its thread. Its thread's own
    /// earlier turns need not be among them.
    pub after: Vec<usize>,
    /// The turn that has created its thread, if it is that thread's first.
    pub creator: Option<usize>,
    /// If it is a single load or store, what that touches, and its place in the user's source.
    pub access: Option<(Footprint, Span)>,
}

/// What a step uses, each with whether the step changes it.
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

/// Any order of the turns that keeps each after those that it names, and each thread's in order, has the same effect.
pub fn turns(program: &Program, choices: &[Choice]) -> Vec<Turn> {
    let mut run = Interpreter::new(program);
    let mut turns = Vec::<Turn>::new();
    // For each resource, the last turn that changed it, and those that have used it since.
    let mut users = FxHashMap::<Resource, (Option<usize>, Vec<usize>)>::default();
    let mut creators = FxHashMap::default();
    for (index, &choice) in choices.iter().enumerate() {
        let starts_turn = !run.is_in_atomic_section();
        let upcoming = run.approach_step(choice.thread);
        if starts_turn {
            let creator = creators.remove(&choice.thread);
            let access = match upcoming {
                Ok(Upcoming::Access(access)) => {
                    Some((access, run.users_spans(choice.thread).next().unwrap_or_default()))
                }
                _ => None,
            };
            turns.push(Turn { choices: index..index, after: Vec::from_iter(creator), creator, access });
        }
        let (own, threads) = (turns.len() - 1, run.thread_count());
        let mut used = upcoming.map_or(Vec::new(), resources);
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
