//! Watches a long run, as it goes, for two accesses that nothing orders.
//!
//! As in [`super::super::prediction`], the steps that both depend on are a run that ends in the race. Here a step
//! depends only on the writes that it reads, on unlocks, and on the starts and ends of threads.

use std::rc::Rc;

use propter_model::interpreter::{Footprint, ThreadId};
use propter_model::scalar::Scalar;
use rustc_hash::FxHashMap;

/// Each thread has a clock with an entry for every other.
pub const MOST_THREADS: usize = 1024;

/// For each thread, the index in the run below which its steps are depended on.
type Clock = Vec<u32>;

/// A step of the run.
#[derive(Clone, Copy, Default)]
struct Moment {
    /// Zero if there is no such step.
    thread: u32,
    index: u32,
    is_atomic: bool,
}

/// A step that others can come to depend on, with what it depends on itself.
#[derive(Clone)]
struct Source {
    moment: Moment,
    clock: Rc<Clock>,
}

/// The last write to a place, and the last reads by two threads since.
#[derive(Default)]
struct History {
    write: Option<Source>,
    reads: [Moment; 2],
}

/// Two accesses that some of the steps so far may bring together.
pub struct Candidate {
    pub racers: [ThreadId; 2],
    /// What the earlier one touches.
    pub earlier: Footprint,
    earlier_index: usize,
    clock: Rc<Clock>,
}

impl Candidate {
    /// Whether the step with this index, by this thread, is among those steps.
    pub fn needs(&self, index: usize, thread: ThreadId) -> bool {
        index < self.earlier_index || thread == self.racers[1] || index < entry(&self.clock, thread)
    }
}

#[derive(Default)]
pub struct Watcher {
    /// By thread. A thread's own entry is not kept, so that its clock seldom changes and can be shared.
    clocks: Vec<Rc<Clock>>,
    /// By address and ghost slot.
    places: FxHashMap<(u64, Option<u8>), History>,
    ends: FxHashMap<ThreadId, Source>,
    /// Threads are numbered in the order of their creation, so each creation depends on the one before.
    last_creation: Option<Source>,
}

fn entry(clock: &Clock, thread: ThreadId) -> usize {
    clock.get(thread).map_or(0, |&index| index as usize)
}

fn place(address: i128, scalar: Scalar) -> (u64, Option<u8>) {
    (address as u64, if let Scalar::Ghost(slot) = scalar { Some(slot) } else { None })
}

impl Moment {
    fn is_before(self, thread: ThreadId, clock: &Clock) -> bool {
        let own = self.thread as usize;
        own == 0 || own == thread || (self.index as usize) < entry(clock, own)
    }
}

impl Source {
    fn pass_to(&self, thread: ThreadId, clock: &mut Rc<Clock>) {
        if self.moment.is_before(thread, clock) {
            return;
        }
        let (clock, giver) = (Rc::make_mut(clock), self.moment.thread as usize);
        clock.resize(clock.len().max(self.clock.len()).max(giver + 1), 0);
        clock.iter_mut().zip(self.clock.iter()).for_each(|(own, &theirs)| *own = theirs.max(*own));
        clock[giver] = self.moment.index + 1;
    }
}

impl Watcher {
    pub fn make_room(&mut self, thread_count: usize) {
        self.clocks.resize_with(thread_count + 1, Rc::default);
    }

    fn source(&self, thread: ThreadId, index: usize) -> Source {
        let moment = Moment { thread: thread as u32, index: index as u32, is_atomic: true };
        Source { moment, clock: self.clocks[thread].clone() }
    }

    /// For an access that is about to be the step with this index.
    pub fn note_access(&mut self, thread: ThreadId, index: usize, access: Footprint) -> Option<Candidate> {
        let history = self.places.entry(place(access.address, access.scalar)).or_default();
        let clock = &mut self.clocks[thread];
        let writes = history.write.iter().map(|write| (write.moment, true));
        let reads = history.reads.iter().filter(|_| access.is_write).map(|&read| (read, false));
        let races = |&(other, _): &(Moment, bool)| {
            !(access.scalar.is_ghost() || access.is_atomic && other.is_atomic || other.is_before(thread, clock))
        };
        let candidate = writes.chain(reads).find(races).map(|(other, is_write)| Candidate {
            racers: [other.thread as usize, thread],
            earlier: Footprint { is_write, is_atomic: other.is_atomic, ..access },
            earlier_index: other.index as usize,
            clock: clock.clone(),
        });
        let moment = Moment { thread: thread as u32, index: index as u32, is_atomic: access.is_atomic };
        if access.is_write {
            *history = History { write: Some(Source { moment, clock: clock.clone() }), ..History::default() };
        } else {
            history.write.iter().for_each(|write| write.pass_to(thread, clock));
            let [last, other] = history.reads;
            history.reads = [moment, if last.thread == moment.thread { other } else { last }];
        }
        candidate
    }

    /// For a lock or an unlock.
    pub fn note_owner(&mut self, thread: ThreadId, index: usize, mutex: i128) {
        let history = self.places.entry(place(mutex, Scalar::OWNER)).or_default();
        history.write.take().iter().for_each(|write| write.pass_to(thread, &mut self.clocks[thread]));
        let moment = Moment { thread: thread as u32, index: index as u32, is_atomic: true };
        history.write = Some(Source { moment, clock: self.clocks[thread].clone() });
    }

    pub fn note_creation(&mut self, thread: ThreadId, index: usize, child: ThreadId) {
        self.make_room(child);
        self.last_creation.iter().for_each(|earlier| earlier.pass_to(thread, &mut self.clocks[thread]));
        let creation = self.source(thread, index);
        creation.pass_to(child, &mut self.clocks[child]);
        self.last_creation = Some(creation);
    }

    pub fn note_end(&mut self, thread: ThreadId, index: usize) {
        self.ends.insert(thread, self.source(thread, index));
    }

    pub fn note_join(&mut self, thread: ThreadId, joined: ThreadId) {
        self.ends.get(&joined).iter().for_each(|end| end.pass_to(thread, &mut self.clocks[thread]));
    }
}
