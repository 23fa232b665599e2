//! RC11 as a machine. Each location has a history of messages in modification order, and each thread a view of what
//! happens before it. A load reads any message from the last that its thread has seen on, and a store goes behind any.
//!
//! The contract: the sequences of operations that [`Memory`] accepts are just the RC11-consistent executions, each in
//! any order that keeps a read behind its write. Only [blurring](tidying) lets it accept more.
//!
//! `seq_cst` events need not run in their own order, so no global view will do for them. A new event can close a cycle
//! of that order only through a message that it goes in front of. So it is enough to know for each event which messages
//! lead to it, and that is a set like a view.

mod comparison;
mod fingerprint;
mod marks;
mod tidying;
mod view;

use std::ops::Range;

use propter_model::interpreter::{Stored, ThreadId};
use propter_model::order::Order;

use super::Writer;
pub use marks::Mark;
pub use tidying::Outlook;
use view::{Bits, Past, View, entry, lookup};

/// Why an operation cannot be done.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    /// The execution would not be consistent.
    Inconsistent,
    /// There is no bit left for another message or epoch.
    Full,
}

/// What comes before the `seq_cst` events that must come before all later writes of a message's location.
#[derive(Clone, Copy, Default)]
struct Sources {
    /// For its write and its reads, and the fences that happen before those.
    of_all: Past,
    of_fences: Past,
    of_fences_before_write: Past,
}

#[derive(Clone)]
pub struct Message {
    /// `None` if it is undecided, and for the last message, whose value the interpreter has.
    pub value: Option<Stored>,
    pub writer: Writer,
    /// Zero for the first message, and for those that are blurred.
    bit: Bits,
    /// Whether a read-modify-write has read it, so that nothing else can go right behind it.
    is_closed: bool,
    /// The threads that wait for another message, a bit for each.
    refused_by: u64,
    /// What an acquiring read of it gets.
    view: View,
    sources: Sources,
}

#[derive(Clone)]
pub struct History {
    address: i128,
    bytes: u8,
    pub messages: Vec<Message>,
    /// So many at the start are in no known order. That is at least the first, which every thread has seen.
    blurred: usize,
    /// Of the messages that have been dropped.
    earlier: Sources,
}

#[derive(Clone, Default)]
struct Observer {
    now: View,
    /// What an acquiring fence would add.
    acquirable: View,
    /// At the last releasing fence.
    released: View,
    /// The bit of its marks since it last released. Zero if it has left none.
    epoch: Bits,
    /// What comes before its last `seq_cst` event.
    own: Past,
    /// The location of its last event, and [`view::ScView::of_followed`] from before it came there.
    location: Option<i128>,
    on_arrival: Past,
}

#[derive(Clone)]
pub struct Memory {
    /// Thread `n` is at index `n - 1`.
    observers: Vec<Observer>,
    /// Sorted by address. A location without one has a single message, which tells a reader nothing new.
    pub histories: Vec<History>,
    /// What has been released through each mutex or other library object.
    objects: Vec<(i128, View)>,
    marks: Vec<Mark>,
    used: Bits,
    /// Without fences in the program, much need not be kept.
    has_fences: bool,
}

/// A store to a location with a history.
pub struct Write {
    /// The index of the message that it goes right behind.
    pub behind: usize,
    pub order: Order,
    /// Whether it has read that message, in a read-modify-write.
    pub is_update: bool,
    pub value: Option<Stored>,
    pub writer: Writer,
}

fn bit_of(thread: ThreadId) -> u64 {
    1 << (thread - 1)
}

impl Message {
    fn new(writer: Writer) -> Message {
        let (view, sources) = (View::default(), Sources::default());
        Message { value: None, writer, bit: 0, is_closed: false, refused_by: 0, view, sources }
    }
}

impl History {
    pub fn last(&self) -> usize {
        self.messages.len() - 1
    }

    fn range(&self) -> Range<i128> {
        self.address..self.address + i128::from(self.bytes)
    }

    /// The index of the last message in the set, or 0.
    #[inline]
    fn top(&self, set: Bits) -> usize {
        self.messages.iter().rposition(|message| message.bit & set != 0).unwrap_or(0)
    }

    fn bits_up_to(&self, index: usize) -> Bits {
        self.messages[..=index].iter().fold(0, |bits, message| bits | message.bit)
    }

    /// The bit of the first message that is known to come after this one, or zero.
    fn bit_after(&self, index: usize) -> Bits {
        self.messages.get(self.blurred.max(index + 1)).map_or(0, |next| next.bit)
    }

    fn is_blurred(&self, index: usize) -> bool {
        self.blurred > 1 && index < self.blurred
    }

    fn sources_before(&self, end: usize, part: impl Fn(&Sources) -> Past) -> Past {
        self.messages[..end].iter().fold(part(&self.earlier), |past, message| past | part(&message.sources))
    }
}

impl Memory {
    /// A thread's bit in a message's refusals must fit a word.
    pub const MOST_THREADS: usize = 64;

    pub fn new(threads: usize, has_fences: bool) -> Memory {
        let observers = vec![Observer::default(); threads];
        Memory { observers, histories: Vec::new(), objects: Vec::new(), marks: Vec::new(), used: 0, has_fences }
    }

    pub fn thread_count(&self) -> usize {
        self.observers.len()
    }

    /// Whether it should be tidied before much more is added.
    pub fn is_crowded(&self) -> bool {
        self.used.count_zeros() < 8
    }

    fn new_bit(&mut self) -> Result<Bits, Refusal> {
        let bit = !self.used & self.used.wrapping_add(1);
        self.used |= bit;
        if bit == 0 { Err(Refusal::Full) } else { Ok(bit) }
    }

    /// The index of the location's history. If it has none, it gets one.
    pub fn history(&mut self, address: i128, bytes: u8) -> usize {
        let found = self.histories.binary_search_by_key(&(address, bytes), |history| (history.address, history.bytes));
        found.unwrap_or_else(|index| {
            let messages = vec![Message::new(Writer::Last)];
            self.histories.insert(index, History { address, bytes, messages, blurred: 1, earlier: Sources::default() });
            index
        })
    }

    /// The indices of the messages that coherence lets the thread read and that it has not refused, the last first.
    pub fn offers(&self, thread: ThreadId, history: usize) -> impl Iterator<Item = usize> + '_ {
        let history = &self.histories[history];
        let seen = history.top(self.observers[thread - 1].now.past.seen);
        (seen..history.messages.len()).rev().filter(move |&at| history.messages[at].refused_by & bit_of(thread) == 0)
    }

    /// The indices of the messages that a store of the thread can go behind, the last first.
    pub fn gaps(&self, thread: ThreadId, history: usize) -> Vec<usize> {
        let history = &self.histories[history];
        let seen = history.top(self.observers[thread - 1].now.past.seen);
        let mut gaps: Vec<_> =
            (seen..history.messages.len()).rev().filter(|&at| !history.messages[at].is_closed).collect();
        gaps.dedup_by_key(|at| history.blurred.max(*at + 1));
        gaps
    }

    /// Whether a thread that has refused what this location had has been offered more.
    pub fn has_offer(&self, thread: ThreadId, address: i128) -> bool {
        let [first, end] = [0, 1].map(|past| self.histories.partition_point(|own| own.address < address + past));
        // A history is dropped once its last message is all that is left, and nobody has refused that.
        first == end || (first..end).any(|index| self.offers(thread, index).next().is_some())
    }

    /// From now on the thread reads only messages of the location that are yet to be written, or again any.
    pub fn set_refusal(&mut self, thread: ThreadId, address: i128, refuses: bool) {
        let histories = self.histories.iter_mut().filter(|history| history.address == address);
        for message in histories.flat_map(|history| &mut history.messages) {
            message.refused_by = message.refused_by & !bit_of(thread) | if refuses { bit_of(thread) } else { 0 };
        }
    }

    /// Forgets the histories that overlap the range, but for that of a location with just these bytes if it is spared.
    pub fn forget_histories(&mut self, range: &Range<i128>, spares_same: bool) {
        let is_apart = |own: Range<i128>| own.end <= range.start || range.end <= own.start;
        self.histories.retain(|history| is_apart(history.range()) || spares_same && history.range() == *range);
    }

    /// Forgets all about the addresses that have no object any more.
    pub fn forget(&mut self, is_gone: impl Fn(i128) -> bool) {
        self.histories.retain(|history| !is_gone(history.address));
        self.marks.retain(|mark| !is_gone(mark.access.address));
        self.objects.retain(|object| !is_gone(object.0));
    }

    /// Changes the sets of the `seq_cst` order, and with `is_whole` those of happens-before too.
    fn change_sets(&mut self, is_whole: bool, mut change: impl FnMut(&mut Past)) {
        self.objects.retain_mut(|(_, view)| {
            view.change(is_whole, &mut change);
            !view.is_empty()
        });
        for Observer { now, acquirable, released, own, on_arrival, .. } in &mut self.observers {
            now.change(is_whole, &mut change);
            acquirable.change(is_whole, &mut change);
            released.change(is_whole, &mut change);
            change(own);
            change(on_arrival);
        }
        let change_sources = |sources: &mut Sources, change: &mut dyn FnMut(&mut Past)| {
            if !sources.of_all.is_empty() {
                [&mut sources.of_all, &mut sources.of_fences, &mut sources.of_fences_before_write]
                    .into_iter()
                    .for_each(change);
            }
        };
        for history in &mut self.histories {
            change_sources(&mut history.earlier, &mut change);
            for message in &mut history.messages {
                message.view.change(is_whole, &mut change);
                change_sources(&mut message.sources, &mut change);
            }
        }
    }

    /// Notes that the thread has an event at this location, or at none.
    #[inline]
    pub fn arrive(&mut self, thread: ThreadId, location: Option<i128>) {
        let observer = &mut self.observers[thread - 1];
        if location.is_none() || observer.location != location {
            if !observer.own.is_empty() {
                observer.now.sc.get_or_insert_default().of_followed |= observer.own;
            }
            (observer.location, observer.on_arrival) = (location, observer.now.of_followed());
        }
    }

    /// Adds an access that goes in front of the message with the bit `next`, if there is one, and behind all in `past`.
    /// Gives what it adds to the sources of its message.
    fn put_in_order(&mut self, thread: ThreadId, order: Order, mut past: Past, next: Bits) -> Result<Sources, Refusal> {
        let observer = &mut self.observers[thread - 1];
        let of_fences = observer.now.of_fences();
        let mut of_all = of_fences;
        if let (Order::SeqCst, Some(address)) = (order, observer.location) {
            let here = observer.now.sc.as_ref().and_then(|sc| lookup(&sc.by_location, address).copied());
            past |= observer.own | of_fences | observer.on_arrival | here.unwrap_or_default();
            (observer.own, of_all) = (past, past);
            if !past.is_empty() {
                *entry(&mut observer.now.sc.get_or_insert_default().by_location, address) = past;
            }
        }
        if (of_all.written | of_fences.seen) & next != 0 {
            return Err(Refusal::Inconsistent);
        }
        if next != 0 && !of_all.is_empty() {
            self.change_sets(false, |later| match (later.written & next, later.seen & next) {
                (1.., _) => *later |= of_all,
                (0, 1..) => *later |= of_fences,
                (0, 0) => {}
            });
        }
        Ok(Sources { of_all, of_fences, of_fences_before_write: of_fences })
    }

    /// An access that happens after all earlier writes of its location, and before all later ones. It needs no history.
    #[inline]
    pub fn access_in_order(&mut self, thread: ThreadId, address: i128, order: Order) -> Result<(), Refusal> {
        self.arrive(thread, Some(address));
        if order == Order::SeqCst { self.put_in_order(thread, order, Past::default(), 0).map(drop) } else { Ok(()) }
    }

    pub fn read(&mut self, thread: ThreadId, history: usize, index: usize, order: Order) -> Result<(), Refusal> {
        self.arrive(thread, Some(self.histories[history].address));
        let (own, observer) = (&self.histories[history], &mut self.observers[thread - 1]);
        observer.now.past.seen |= own.bits_up_to(index);
        if order.acquires() {
            observer.now.join(&own.messages[index].view);
        } else if order != Order::Plain && self.has_fences {
            observer.acquirable.join(&own.messages[index].view);
        }
        let (next, is_blurred) = (own.bit_after(index), own.is_blurred(index));
        let added = self.put_in_order(thread, order, Past::default(), next)?;
        if !is_blurred {
            let sources = &mut self.histories[history].messages[index].sources;
            sources.of_all |= added.of_all;
            sources.of_fences |= added.of_fences;
        }
        Ok(())
    }

    pub fn write(&mut self, thread: ThreadId, history: usize, write: Write) -> Result<(), Refusal> {
        let Write { behind, order, is_update, value, writer } = write;
        let own = &self.histories[history];
        if own.messages[behind].is_closed {
            return Err(Refusal::Inconsistent);
        }
        let (address, next, is_blurred) = (own.address, own.bit_after(behind), own.is_blurred(behind));
        self.arrive(thread, Some(address));
        let bit = if is_blurred { 0 } else { self.new_bit()? };
        if next != 0 {
            let add = |set: &mut Bits| *set |= if *set & next != 0 { bit } else { 0 };
            self.change_sets(true, |later| [&mut later.seen, &mut later.written].into_iter().for_each(add));
        }
        let own = &self.histories[history];
        let bits = own.bits_up_to(behind) | bit;
        let earlier = own.sources_before(behind + 1, |sources| sources.of_all);
        self.observers[thread - 1].now.past |= Past { seen: bits, written: if self.has_fences { bits } else { 0 } };
        let sources = self.put_in_order(thread, order, earlier | Past { seen: bits, written: bits }, next)?;
        let mut view = self.released_by(thread, order);
        let own = &mut self.histories[history];
        if is_update {
            view.join(&own.messages[behind].view);
        }
        own.messages[behind].is_closed = is_update && !is_blurred;
        own.blurred += usize::from(is_blurred);
        let sources = if is_blurred { Sources::default() } else { sources };
        own.messages.insert(behind + 1, Message { value, bit, view, sources, ..Message::new(writer) });
        Ok(())
    }

    /// What a store passes on to those that acquire it. As in C++20, it continues no release sequence of its thread.
    fn released_by(&mut self, thread: ThreadId, order: Order) -> View {
        match order {
            Order::Plain => View::default(),
            Order::Relaxed | Order::Acquire => self.observers[thread - 1].released.clone(),
            _ => {
                self.observers[thread - 1].epoch = 0;
                self.observers[thread - 1].now.clone()
            }
        }
    }

    pub fn fence(&mut self, thread: ThreadId, order: Order) {
        self.arrive(thread, None);
        let observer = &mut self.observers[thread - 1];
        if order.acquires() {
            observer.now.join(&std::mem::take(&mut observer.acquirable));
        }
        if order == Order::SeqCst {
            let (before, mut past) = (observer.now.past, observer.own | observer.now.of_fences());
            observer.now.sc.iter().flat_map(|sc| &sc.by_location).for_each(|here| past |= here.1);
            for history in &self.histories {
                let (seen, written) = (history.top(before.seen), history.top(before.written));
                past |= Past { seen: history.bits_up_to(seen), written: history.bits_up_to(written) }
                    | history.sources_before(written, |sources| sources.of_all)
                    | history.sources_before(seen, |sources| sources.of_fences)
                    | history.messages[seen].sources.of_fences_before_write;
            }
            observer.own = past;
            if !past.is_empty() {
                observer.now.sc.get_or_insert_default().of_fences = past;
            }
        }
        if order.releases() {
            (observer.released, observer.epoch) = (observer.now.clone(), 0);
        }
    }

    /// All that happens before the thread's next event, for another thread to get.
    fn release(&mut self, thread: ThreadId) -> View {
        self.arrive(thread, None);
        self.observers[thread - 1].epoch = 0;
        self.observers[thread - 1].now.clone()
    }

    pub fn release_object(&mut self, thread: ThreadId, address: i128) {
        let view = self.release(thread);
        entry(&mut self.objects, address).join(&view);
    }

    pub fn acquire_object(&mut self, thread: ThreadId, address: i128) {
        self.arrive(thread, None);
        lookup(&self.objects, address).into_iter().for_each(|view| self.observers[thread - 1].now.join(view));
    }

    pub fn start_thread(&mut self, parent: ThreadId) {
        let now = self.release(parent);
        self.observers.push(Observer { now, ..Observer::default() });
    }

    pub fn end_thread(&mut self, thread: ThreadId) {
        self.observers[thread - 1] = Observer { now: self.release(thread), ..Observer::default() };
    }

    /// Unless the ended thread `is_kept`, no other may join it.
    pub fn join(&mut self, thread: ThreadId, ended: ThreadId, is_kept: bool) {
        self.arrive(thread, None);
        let view = std::mem::take(&mut self.observers[ended - 1].now);
        self.observers[thread - 1].now.join(&view);
        if is_kept {
            self.observers[ended - 1].now = view;
        }
    }

    /// For a thread that will never take another step.
    pub fn retire(&mut self, thread: ThreadId) {
        self.observers[thread - 1] = Observer::default();
    }
}
