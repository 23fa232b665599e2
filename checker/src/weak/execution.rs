//! A run as RC11 sees it: events, the write that each read has its value from, and the order of each location's writes.
//! A fresh interpreter takes the run, so that none of this rests on the search or its memory.

use propter_model::interpreter::{Choice, Datum, Given, Interpreter, Site, Stop, Stored, ThreadId, Upcoming};
use propter_model::order::Order;
use propter_model::scalar::Scalar;
use propter_model::source::Span;
use rustc_hash::FxHashMap;

use super::{Ending, Goal, Run, Writer};

/// The address and the size.
pub type Location = (i128, u8);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    /// With the index of the write, unless that is from before there were several threads. It is stale if another write
    /// was already behind that one, and then has the last such write too.
    Read {
        source: Option<usize>,
        missed: Option<usize>,
    },
    /// With the index of the read if it is a read-modify-write, and of the write that it goes in front of, if any.
    Write {
        read: Option<usize>,
        overtaken_by: Option<usize>,
    },
    Fence,
    /// Of a mutex or another library object.
    Acquire(i128),
    Release(i128),
    /// Of its thread, by the thread that has created it.
    Start(ThreadId),
    Join(ThreadId),
    Other,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub thread: ThreadId,
    /// The index in the schedule of its step, or of the next one.
    pub step: usize,
    pub kind: Kind,
    pub location: Option<Location>,
    pub order: Order,
    /// `None` unless the source has its order.
    pub site: Option<Site>,
    pub span: Span,
    /// Whether it is in an atomic section, as a read-modify-write is.
    pub is_in_section: bool,
    /// Whether it is more than an access to memory that no other thread can get to.
    pub is_visible: bool,
}

pub struct Execution {
    /// The interpreter takes this schedule as it is, stale loads too.
    pub choices: Vec<Choice>,
    pub ending: Ending,
    /// Those from while there are several threads, each after all that it reads from. After an [`Ending::Unordered`],
    /// the last stands for the step that is not taken.
    pub events: Vec<Event>,
    /// The indices of each location's writes, in modification order.
    pub(super) writes: FxHashMap<Location, Vec<usize>>,
    pub(super) thread_count: usize,
}

struct Builder<'a, 'p> {
    run: Interpreter<'p>,
    links: &'a FxHashMap<usize, Writer>,
    execution: Execution,
    /// What each write has stored, by its index, and what each location held before its first.
    values: FxHashMap<usize, Option<Stored>>,
    initial: FxHashMap<Location, Option<Stored>>,
    /// How many threads have had their start.
    started: usize,
    /// The atomic read that the current atomic section has done last, unless it has had another shared access since.
    held_read: Option<usize>,
}

impl Execution {
    /// `None` unless the interpreter takes the run, and RC11 allows it and its ending.
    pub(super) fn confirmed(goal: &Goal, Run { choices, links, ending }: Run) -> Option<Execution> {
        let mut run = Interpreter::new(goal.program);
        run.keep_fences();
        let execution = Execution {
            choices: Vec::new(),
            ending,
            events: Vec::new(),
            writes: FxHashMap::default(),
            thread_count: 1,
        };
        let (values, initial) = (FxHashMap::default(), FxHashMap::default());
        let mut builder = Builder { run, links: &links, execution, values, initial, started: 1, held_read: None };
        for (index, &choice) in choices.iter().enumerate() {
            match builder.take(choice) {
                Ok(()) => {}
                Err(stop) if index + 1 == choices.len() && goal.counts(&stop) => builder.execution.choices.push(choice),
                Err(_) => return None,
            }
        }
        if let Ending::Unordered { thread, .. } = ending {
            builder.approach(thread).ok()?;
            builder.add(thread, Kind::Other);
        }
        let execution = Execution { thread_count: builder.run.thread_count(), ..builder.execution };
        execution.is_violation_with(&goal.changes).then_some(execution)
    }

    /// The index of the event that a step is, if it is an access or about a library object.
    pub fn event_of(&self, step: usize) -> Option<usize> {
        let is_its = |event: &Event| event.step == step && !matches!(event.kind, Kind::Fence | Kind::Start(_));
        self.events.iter().position(is_its)
    }
}

impl Builder<'_, '_> {
    fn add(&mut self, thread: ThreadId, kind: Kind) -> &mut Event {
        let (step, span) = (self.execution.choices.len(), self.run.users_spans(thread).next().unwrap_or_default());
        let (order, is_in_section) = (Order::Plain, self.run.is_in_atomic_section());
        let event =
            Event { thread, step, kind, location: None, order, site: None, span, is_in_section, is_visible: true };
        self.execution.events.push_mut(event)
    }

    fn approach(&mut self, thread: ThreadId) -> Result<Upcoming, Stop> {
        let upcoming = self.run.approach_step(thread);
        for fence in self.run.take_fences() {
            let event = self.add(thread, Kind::Fence);
            (event.order, event.site, event.span) = (fence.order, Some(fence.site), fence.span);
        }
        upcoming
    }

    fn take(&mut self, mut choice: Choice) -> Result<(), Stop> {
        let thread = choice.thread;
        let upcoming = self.approach(thread)?;
        let (was_alone, is_in_section) = (self.run.has_single_thread(), self.run.is_in_atomic_section());
        match upcoming {
            _ if was_alone => {}
            Upcoming::Access(access) if access.scalar.is_ghost() => {
                let kind = match access.is_write {
                    _ if !is_in_section || access.scalar == Scalar::OWNER => Kind::Other,
                    true => Kind::Release(access.address),
                    false => Kind::Acquire(access.address),
                };
                self.add(thread, kind).is_visible = kind != Kind::Other;
                self.held_read = None;
            }
            Upcoming::Access(access) => choice = self.access(choice, access.address, access.scalar, access.is_write)?,
            Upcoming::Lock(mutex) => _ = self.add(thread, Kind::Acquire(mutex)),
            Upcoming::Unlock(mutex) => _ = self.add(thread, Kind::Release(mutex)),
            Upcoming::Join => _ = self.add(thread, Kind::Join(self.run.pending_join(thread).ok_or(Stop::BadChoice)?)),
            _ => {}
        }
        self.run.step(choice)?;
        if !self.run.is_in_atomic_section() {
            self.held_read = None;
            while self.started < self.run.thread_count() {
                self.started += 1;
                self.add(thread, Kind::Other);
                self.add(self.started, Kind::Start(thread));
            }
        }
        if !self.run.is_running(thread) {
            self.add(thread, Kind::Other);
        }
        self.execution.choices.push(choice);
        Ok(())
    }

    /// Gives the choice that makes the interpreter do the same.
    fn access(&mut self, choice: Choice, address: i128, scalar: Scalar, is_write: bool) -> Result<Choice, Stop> {
        let (thread, location, index) = (choice.thread, (address, scalar.bytes()), self.execution.events.len());
        let link = self.links.get(&self.execution.choices.len()).copied();
        let (own_order, is_in_section) = (self.run.pending_order(thread), self.run.is_in_atomic_section());
        let writes = self.execution.writes.get(&location).map_or(&[][..], Vec::as_slice);
        let position = self.position_of(link, writes).ok_or(Stop::BadChoice)?;
        let (source, next) = (position.checked_sub(1).map(|at| writes[at]), writes.get(position).copied());
        let missed = next.and(writes.last().copied());
        let is_held =
            |&read: &usize| self.execution.events[read].location == Some(location) && own_order != Order::Plain;
        let read = self.held_read.take().filter(is_held);
        let (site, is_shared) = (self.run.site(thread), self.run.shared_origin(address).is_some());
        let kind = if is_write { Kind::Write { read, overtaken_by: next } } else { Kind::Read { source, missed } };
        let event = self.add(thread, kind);
        event.location = Some(location);
        event.site = (own_order != Order::Plain).then_some(site);
        event.is_visible = is_shared || own_order != Order::Plain || link.is_some();
        event.order =
            if own_order == Order::Plain && is_in_section && link.is_some() { Order::SeqCst } else { own_order };
        if is_write {
            if next.is_none() {
                let overwritten = self.run.stored_at(address, scalar);
                match source {
                    Some(source) => self.values.insert(source, overwritten),
                    None => self.initial.insert(location, overwritten),
                };
            }
            self.values.insert(index, self.run.pending_store(thread));
            self.execution.writes.entry(location).or_default().insert(position, index);
            return Ok(if next.is_some() { Choice::bypassing(thread, 0) } else { choice });
        }
        self.held_read = Some(index).filter(|_| is_in_section);
        if next.is_none() {
            return Ok(choice);
        }
        let stored = match source {
            Some(source) => self.values.entry(source).or_default(),
            None => self.initial.entry(location).or_default(),
        };
        let stored = *stored.get_or_insert(Stored { scalar, value: Datum::Known(choice.value) });
        let value = self.run.loaded_as(address, scalar, stored, &mut Given(0))?.in_own_layout();
        Ok(Choice::bypassing(thread, value.known().ok_or(Stop::BadChoice)?))
    }

    /// How many of a location's writes there are up to the one that is meant. With no link, that is the last.
    fn position_of(&self, link: Option<Writer>, writes: &[usize]) -> Option<usize> {
        let event = |write: &usize| &self.execution.events[*write];
        let was_last = |write: &usize| matches!(event(write).kind, Kind::Write { overtaken_by: None, .. });
        match link {
            None | Some(Writer::Last) => Some(writes.len()),
            Some(Writer::Step(step)) => writes.iter().rposition(|write| event(write).step == step).map(|at| at + 1),
            Some(Writer::LastAt(step)) => Some(
                writes.iter().rposition(|write| event(write).step < step && was_last(write)).map_or(0, |at| at + 1),
            ),
        }
    }
}
