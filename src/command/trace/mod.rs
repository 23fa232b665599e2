//! Turns a counterexample into a run of a trace file: what a native program must do, in the terms of its source.

mod calls;
mod objects;
mod recorder;

use std::collections::{BTreeSet, HashMap, HashSet};

use propter_frontend::Property;
use propter_model::program::Program;
use propter_runtime::trace::{Access, Action, Event, Object, Run};

use crate::finding::{Counterexample, Taken};
use crate::goal::Goal;
use recorder::{FREE, Recorder};

pub fn record(program: &Program, &Goal { ref name, property, .. }: &Goal, found: &Counterexample) -> Run {
    let Taken { choices, cycle, last_threads } = &found.taken;
    let (stem, repeated) = choices.split_at(cycle.unwrap_or(choices.len()));
    let mut recorder = Recorder::new(program);
    let has_stopped = !stem.iter().all(|&choice| recorder.step(choice));
    let end_of_stem = recorder.now();
    repeated.iter().for_each(|&choice| _ = recorder.step(choice));
    let end_of_cycle = recorder.now();
    if !has_stopped {
        recorder.finish_calls();
    }
    last_threads.iter().filter(|_| property == Property::Race).for_each(|&racer| recorder.add_pending_access(racer));
    if property == Property::Misuse {
        recorder.add_begun_waits();
    }
    let are_all_last = recorder.running_threads().eq(last_threads.iter().copied());
    let (mut timed, files, objects) = recorder.finish();
    timed.retain(|(time, _)| cycle.is_none() || *time <= end_of_cycle);
    // Only a native run that watches the heap needs to know when a block goes.
    let watches_heap = matches!(property, Property::Memory | Property::Crash | Property::Misuse);
    timed.retain(|(_, event)| watches_heap || !matches!(&event.action, Action::Call { function } if function == FREE));
    keep_contended(&mut timed);

    let cycle_start = cycle.map(|_| timed.partition_point(|(time, _)| *time <= end_of_stem));
    let mut events: Vec<Event> = timed.into_iter().map(|(_, event)| event).collect();
    let last_threads: BTreeSet<u32> = match cycle_start {
        Some(start) => (repeated.iter().map(|choice| choice.thread as u32))
            .filter(|&thread| events[start..].iter().all(|event| event.thread != thread))
            .collect(),
        None if property == Property::Race || (property == Property::Deadlock && are_all_last) => BTreeSet::new(),
        None => last_threads.iter().map(|&thread| thread as u32).collect(),
    };
    let objects = keep_mentioned(objects, &mut events);
    let (property, last_threads) = (name.clone(), last_threads.into_iter().collect());
    Run { property, files, objects, events, cycle_start, last_threads, has_exact_calls: true }
}

/// The order of an access matters only on a byte that several threads use, and that one of them writes.
fn keep_contended(events: &mut Vec<(u64, Event)>) {
    let bytes =
        |&Access { object, offset, size, .. }: &Access| (offset..offset + i64::from(size)).map(move |at| (object, at));
    let (mut first_users, mut shared, mut written) = (HashMap::new(), HashSet::new(), HashSet::new());
    for (_, event) in events.iter() {
        for byte in event.action.access().into_iter().flat_map(bytes) {
            shared.extend((*first_users.entry(byte).or_insert(event.thread) != event.thread).then_some(byte));
            written.extend(matches!(event.action, Action::Write(_)).then_some(byte));
        }
    }
    let contended: HashSet<_> = shared.intersection(&written).collect();
    let objects: HashSet<_> = shared.iter().map(|byte| byte.0).collect();
    let mut last_leave = None;
    events.retain(|&(time, ref event)| match &event.action {
        Action::Read(access) | Action::Write(access) => bytes(access).any(|byte| contended.contains(&byte)),
        // One local is enough to name the call.
        Action::Leave { object } => objects.contains(object) && last_leave.replace(time) != Some(time),
        _ => true,
    });
}

/// Drops the objects that have no contents and no event, and renumbers the rest.
fn keep_mentioned(objects: Vec<Object>, events: &mut [Event]) -> Vec<Object> {
    let mut mentions: Vec<&mut usize> = events.iter_mut().flat_map(|event| event.action.objects()).collect();
    let mentioned: HashSet<usize> = mentions.iter().map(|object| **object).collect();
    let is_kept = |(index, object): &(usize, Object)| mentioned.contains(index) || !object.contents.is_empty();
    let (indices, kept): (Vec<_>, Vec<_>) = objects.into_iter().enumerate().filter(is_kept).unzip();
    mentions.iter_mut().for_each(|object| **object = indices.partition_point(|index| index < object));
    kept
}
