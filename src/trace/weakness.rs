//! What the trace of a weak run has beside its events: orders, fences, and where each stale value comes from.

use std::collections::HashMap;

use propter_model::interpreter::{Choice, Datum, Playback, is_bypass};
use propter_model::order::Order;
use propter_model::program::Instruction;
use propter_runtime::trace::{Event, Weakness, fence_name};

use super::recorder::Recorder;

/// It knows events by their times, since their indices are not yet final.
#[derive(Default)]
pub struct Annotator {
    /// For each address, the writes with the value that each has kept out of memory, unless that was undecided.
    displacements: HashMap<i128, Vec<(u64, Option<i128>)>>,
    /// Each stale read with its write.
    stale_reads: HashMap<u64, u64>,
    /// The time of each step.
    times: Vec<u64>,
}

impl Annotator {
    /// As [`Playback::approach`], with an event for each fence.
    pub fn approach<'p>(playback: &mut Playback<'p, Recorder<'p>>, thread: usize) -> bool {
        playback.run.keep_fences();
        let has_arrived = playback.approach(thread);
        for fence in playback.run.take_fences().into_iter().filter(|fence| fence.order != Order::Relaxed) {
            playback.listener.add_call(thread, fence.span, fence_name(fence.order));
        }
        has_arrived
    }

    /// As [`Playback::step`].
    pub fn step<'p>(&mut self, playback: &mut Playback<'p, Recorder<'p>>, Choice { thread, value }: Choice) -> bool {
        if !Annotator::approach(playback, thread) {
            return false;
        }
        let (run, is_bypass) = (&mut playback.run, is_bypass(value));
        let target = run.position(thread).and_then(|at| at.instruction).and_then(Instruction::target);
        let pending = run.pending_access(thread).map(|access| {
            let displaced =
                if is_bypass { run.pending_store(thread) } else { run.stored_at(access.address, access.scalar) };
            (
                access,
                run.pending_order(thread),
                displaced.map(|stored| stored.value.in_own_layout()).and_then(Datum::known),
            )
        });
        let goes_on = playback.execute(thread, value);
        let now = playback.listener.now();
        self.times.push(now);
        let Some(((access, order, displaced), event)) = pending.zip(playback.listener.latest_access()) else {
            return goes_on;
        };
        let order = Some(order).filter(|&order| order != Order::Plain);
        event.weakness = Weakness { order, displaced_by: None, is_overtaken: is_bypass && access.is_write };
        let writes = self.displacements.entry(access.address).or_default();
        if access.is_write {
            writes.push((now, displaced));
        } else if is_bypass {
            let loaded = target.and_then(|register| playback.run.value_of(thread, register.term()));
            // The two may differ in sign.
            let modulus = 1 << (8 * access.scalar.bytes().min(8));
            let is_loaded = |value: Option<i128>| value.zip(loaded).is_some_and(|(a, b)| (a - b) % modulus == 0);
            let write = writes.iter().rfind(|write| is_loaded(write.1)).or(writes.first());
            self.stale_reads.extend(write.map(|write| (now, write.0)));
        }
        goes_on
    }

    /// Gives the stale reads among the final events their writes.
    pub fn link(&self, events: &mut [(u64, Event)]) {
        for (&read, &write) in &self.stale_reads {
            let source = index_of(events, write);
            if let Some(access) = index_of(events, read).and_then(|index| events[index].1.action.access_mut()) {
                access.weakness.displaced_by = source;
            }
        }
    }

    /// The index of the access that this step of the schedule has made.
    pub fn access_of(&self, step: usize, events: &[(u64, Event)]) -> Option<usize> {
        index_of(events, *self.times.get(step)?)
    }
}

fn index_of(events: &[(u64, Event)], time: u64) -> Option<usize> {
    let first = events.partition_point(|event| event.0 < time);
    (first..events.len()).take_while(|&at| events[at].0 == time).find(|&at| events[at].1.action.access().is_some())
}
