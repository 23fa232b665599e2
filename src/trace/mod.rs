//! Turns a counterexample into a run of a trace file: what a native program must do, in the terms of its source.

mod calls;
mod objects;
mod recorder;
mod weakness;

use std::collections::{BTreeSet, HashMap, HashSet};

use propter_model::program::Program;
use propter_model::property::Property;
use propter_runtime::trace::{Access, Action, Event, Object, Run};

use propter_model::interpreter::Playback;
use propter_report::question::Question;
use propter_report::result::{Counterexample, Taken};
use recorder::{FREE, Recorder};
use weakness::Annotator;

/// How many instructions a thread gets after its last step, to return from the library.
const LAST_INSTRUCTIONS: usize = 10_000;

pub fn record(program: &Program, &Question { ref name, property, .. }: &Question, found: &Counterexample) -> Run {
    let Taken { choices, cycle, last_threads } = &found.taken;
    let (stem, repeated) = choices.split_at(cycle.unwrap_or(choices.len()));
    let mut playback = Playback::new(program, Recorder::new(program));
    let (mut annotator, is_weak) = (Annotator::default(), found.weakness.is_some());
    let mut step = |playback: &mut _, choice| match is_weak {
        true => annotator.step(playback, choice),
        false => Playback::step(playback, choice),
    };
    let goes_on = stem.iter().all(|&choice| step(&mut playback, choice));
    let end_of_stem = playback.listener.now();
    for &choice in repeated {
        step(&mut playback, choice);
    }
    let end_of_cycle = playback.listener.now();
    let earlier = found.weakness.as_ref().and_then(|weakness| weakness.unordered);
    for &thread in last_threads.iter().filter(|_| earlier.is_some()) {
        Annotator::approach(&mut playback, thread);
    }
    // A call whose last step has been taken still has a result to give.
    for thread in playback.run.running_threads().filter(|_| goes_on).collect::<Vec<_>>() {
        playback.approach_within(thread, LAST_INSTRUCTIONS, |_| true);
    }
    let Playback { mut run, listener: mut recorder, .. } = playback;
    match property {
        Property::Race => last_threads.iter().for_each(|&racer| recorder.add_pending_access(&mut run, racer)),
        Property::Misuse => run.running_threads().for_each(|thread| recorder.add_begun_wait(thread)),
        _ => {}
    }
    let are_all_last = run.running_threads().eq(last_threads.iter().copied());
    let interrupting = std::mem::take(&mut recorder.interrupting);
    let (mut timed, files, objects) = recorder.finish();
    timed.retain(|(time, _)| cycle.is_none() || *time <= end_of_cycle);
    // Only a native run that watches the heap needs to know when a block goes.
    let watches_heap = matches!(property, Property::Memory | Property::Crash | Property::Misuse);
    timed.retain(|(_, event)| watches_heap || !matches!(&event.action, Action::Call { function } if function == FREE));
    keep_contended(&mut timed, &interrupting);
    annotator.link(&mut timed);
    let unordered = earlier.and_then(|step| annotator.access_of(step, &timed));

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
    Run { property, files, objects, events, cycle_start, last_threads, has_exact_calls: true, is_weak, unordered }
}

/// The order of an access matters only on a byte that several threads use, and that one of them writes. What
/// interrupts a thread counts as another. An access with a memory order is kept too.
fn keep_contended(events: &mut Vec<(u64, Event)>, interrupting: &HashSet<u64>) {
    let bytes =
        |&Access { object, offset, size, .. }: &Access| (offset..offset + i64::from(size)).map(move |at| (object, at));
    let mut first_users = HashMap::new();
    let mut shared = HashSet::new();
    let mut written = HashSet::new();
    for (time, event) in events.iter() {
        let user = (event.thread, interrupting.contains(time));
        for byte in event.action.access().into_iter().flat_map(bytes) {
            if *first_users.entry(byte).or_insert(user) != user {
                shared.insert(byte);
            }
            if matches!(event.action, Action::Write(_)) {
                written.insert(byte);
            }
        }
    }
    let contended: HashSet<_> = shared.intersection(&written).collect();
    let objects: HashSet<_> = shared.iter().map(|byte| byte.0).collect();
    let mut last_leave = None;
    events.retain(|&(time, ref event)| match &event.action {
        Action::Read(access) | Action::Write(access) => {
            access.weakness.order.is_some() || bytes(access).any(|byte| contended.contains(&byte))
        }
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
