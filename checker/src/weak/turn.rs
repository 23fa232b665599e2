//! A turn: a step that other threads could have changed, and all that its thread does up to the next such step.
//!
//! Such a step is a load of a contended location, an atomic section, or a use of a lock. A store is none: whoever wants
//! the earlier value can still read it.

use std::ops::Range;

use propter_model::interpreter::{Allowance, Footprint, Stop, ThreadId, Upcoming, Wait};
use propter_model::order::Order;
use propter_model::placement::LAYOUT_DEPENDENCE;
use propter_model::program::{Instruction, Undefined};
use propter_model::scalar::{LARGEST_OBJECT, Scalar, address_of, split_address};
use propter_model::source::Span;
use rustc_hash::FxHashMap;

use super::memory::{Mark, Memory, Refusal};
use super::rounds::Trail;
use super::state::{Alarm, Prospect, Sleep, State};
use super::usage::{Disorder, Fact, Usage, offset_of};
use super::{Ending, Goal, Writer};
use crate::explore::inputs::Inputs;

/// A turn ends after so many rounds of loops, so that an endless one comes back to a state that is stored.
const MOST_ROUNDS: usize = 64;
const MOST_ROUNDS_ALONE: usize = 1 << 14;
const MOST_ROUNDS_IN_SECTION: usize = 1 << 20;
const MOST_FORKS_IN_SECTION: usize = 200;

/// How a turn ends.
pub enum End {
    Paused,
    /// The thread cannot take the step that the turn starts with.
    Blocked(Option<Wait>),
    /// It stops for good inside an atomic section, and so leaves no state.
    Aborted,
    /// No execution goes this way.
    Impossible,
    /// A guess has failed in such a way that this state may be none of the program's.
    Misguessed,
    Violation(Ending),
}

/// What a turn has done, beside its state.
#[derive(Default)]
pub struct Deeds {
    /// The shared addresses that its first step has used.
    pub footprint: Vec<Range<i128>>,
    /// How many accesses of that step could have gone otherwise after those of other threads.
    pub dependent_accesses: usize,
    /// The address and the size of the location that that step has loaded from a history.
    pub loaded: Option<(i128, u8)>,
    /// Whether the search must also try that step later.
    pub may_wait: bool,
    pub has_read_stale: bool,
    pub has_stored: bool,
    /// Whether it has done anything that another thread could tell.
    pub has_effect: bool,
    /// Whether it has changed private memory, or left a mark that another thread could meet.
    pub has_left_trace: bool,
}

impl Deeds {
    /// Whether the turn has only looked at what other threads do.
    pub fn is_quiet(&self) -> bool {
        self.dependent_accesses > 0 && !self.has_effect && !self.has_left_trace
    }
}

/// A load in an atomic section. Its order depends on whether a store makes it a read-modify-write.
pub struct HeldLoad {
    pub address: i128,
    pub bytes: u8,
    pub index: usize,
    pub order: Order,
}

pub struct Turn<'a, 'i, 'p> {
    pub goal: &'a Goal<'p>,
    pub usage: &'a mut Usage,
    pub inputs: &'a mut Inputs<'i>,
    /// The first construct without a model.
    pub gap: &'a mut Option<(Span, String)>,
    /// For the steps of a recorded run that use a history, the message that each reads or goes behind.
    pub links: Option<&'a mut FxHashMap<usize, Writer>>,
    pub state: State<'p>,
    pub thread: ThreadId,
    pub deeds: Deeds,
    pub held_load: Option<HeldLoad>,
    /// Whether it is still at its first step, which may be an atomic section.
    pub is_first: bool,
    pub steps: usize,
}

/// The addresses that belong to the same object as this one.
fn whole_object(address: i128) -> Range<i128> {
    let start = address_of(split_address(address).0);
    start..start + LARGEST_OBJECT
}

impl Turn<'_, '_, '_> {
    pub fn take(&mut self) -> End {
        let (Ok(end) | Err(end)) = self.advance().map(|()| End::Paused);
        if let Some(place) = self.state.run.layout_dependence() {
            self.gap.get_or_insert_with(|| (place, LAYOUT_DEPENDENCE.into()));
        }
        self.state.path = std::mem::take(&mut self.inputs.path);
        self.state.inputs = std::mem::take(&mut self.inputs.taken);
        self.state.last = self.thread;
        if self.inputs.is_void { End::Impossible } else { end }
    }

    fn advance(&mut self) -> Result<(), End> {
        let (thread, mut rounds) = (self.thread, 0);
        self.is_first = self.state.run.stands_at_step(thread);
        while self.state.run.is_running(thread) && !self.inputs.is_void {
            let (is_alone, is_in_section) = (self.state.run.has_single_thread(), self.state.run.is_in_atomic_section());
            if is_alone && self.state.sleeps.len() > 1 && self.usage.has(Fact::SomeByteIsForgotten) {
                return Err(self.give_up("a thread that is left alone with forgotten data".into()));
            }
            if is_alone && !self.is_first && !self.inputs.should_rejoin() {
                rounds += self.hurry();
            }
            // A sweep leaves no marks, and an object that is private now may be published without a release.
            self.inputs.may_sweep = is_alone;
            self.steps += 1;
            let upcoming = self.state.run.approach(thread, self.inputs);
            for fence in self.state.run.take_fences() {
                self.state.memory.fence(thread, self.goal.order_at(fence.site, fence.order));
            }
            let upcoming = upcoming.map_err(|stop| self.stop(stop))?;
            rounds += usize::from(upcoming == Upcoming::Loop);
            if is_in_section {
                if rounds > MOST_ROUNDS_IN_SECTION || self.inputs.script.len() > MOST_FORKS_IN_SECTION {
                    return Err(self.stop(Stop::Unmodelled("a loop this long in an atomic section".into())));
                }
            } else if !self.is_first
                && (rounds >= if is_alone { MOST_ROUNDS_ALONE } else { MOST_ROUNDS }
                    || self.inputs.should_rejoin()
                    || self.state.memory.is_crowded())
            {
                break;
            }
            if upcoming != Upcoming::Loop {
                self.step(upcoming)?;
            }
        }
        Ok(())
    }

    /// Takes the steps that need no more than the interpreter's shortcuts. Gives the number of rounds.
    fn hurry(&mut self) -> usize {
        let mut left = Allowance { steps: MOST_ROUNDS_ALONE, rounds: MOST_ROUNDS_ALONE };
        self.state.run.hurry_alone(self.thread, &mut left);
        let steps = MOST_ROUNDS_ALONE - left.steps;
        self.steps += steps / 8;
        if let Some(record) = &mut self.inputs.record {
            record.add_plain_steps(self.thread, steps);
        }
        MOST_ROUNDS_ALONE - left.rounds
    }

    /// The index of the next step in the schedule, if one is recorded.
    pub fn now(&self) -> usize {
        self.inputs.record.as_ref().map_or(0, |record| record.len())
    }

    /// Ends the turn unless it is at its first step.
    pub fn must_be_first(&self) -> Result<(), End> {
        if self.is_first || self.state.run.is_in_atomic_section() { Ok(()) } else { Err(End::Paused) }
    }

    /// For a step that could go otherwise after one of another thread, whether or not that happens before it.
    fn depend(&mut self) -> Result<(), End> {
        self.usage.disorder = Disorder::Wide;
        self.compete()
    }

    /// For a step that the search must try both before and after those of other threads.
    fn compete(&mut self) -> Result<(), End> {
        self.must_be_first()?;
        self.deeds.dependent_accesses += 1;
        self.deeds.may_wait = true;
        Ok(())
    }

    /// Notes a use of shared addresses.
    pub fn touch(&mut self, range: Range<i128>, wakes_readers: bool) {
        self.state.ring(&range, wakes_readers);
        if self.is_first && !self.deeds.footprint.contains(&range) {
            self.deeds.footprint.push(range);
        }
    }

    pub fn execute(&mut self) -> Result<(), End> {
        self.state.run.execute_next(self.thread, self.inputs).map_err(|stop| self.stop(stop))
    }

    fn step(&mut self, upcoming: Upcoming) -> Result<(), End> {
        let (thread, mut stays_first) = (self.thread, false);
        match upcoming {
            Upcoming::AtomicBegin => self.must_be_first().and_then(|()| self.execute())?,
            // The spurious failure of a compare-and-exchange is chosen with it, lest a waiting thread have two states.
            Upcoming::Spurious if self.is_in_users_code() => {
                self.must_be_first().and_then(|()| self.execute())?;
                stays_first = self.is_first;
            }
            Upcoming::Join => self.join()?,
            _ if self.state.run.has_single_thread() => self.execute()?,
            Upcoming::Access(access) if access.scalar.is_ghost() => self.use_ghost_slot(access)?,
            Upcoming::Access(access) => self.access(access)?,
            Upcoming::Lock(mutex) => self.lock(mutex)?,
            Upcoming::Unlock(mutex) => self.unlock(mutex)?,
            Upcoming::Objects(objects) => self.end_objects(&objects)?,
            _ => self.execute()?,
        }
        if let Some(record) = &mut self.inputs.record {
            record.add_step(thread);
        }
        if self.state.sleeps.len() < self.state.run.thread_count() {
            self.state.sleeps.resize(self.state.run.thread_count(), None);
            self.state.trails.resize(self.state.run.thread_count(), Trail::default());
            self.deeds.has_effect = true;
            if self.state.sleeps.len() > Memory::MOST_THREADS {
                let what = format!("weak memory with more than {} threads", Memory::MOST_THREADS);
                return Err(self.give_up(what));
            }
        }
        if !self.state.run.is_in_atomic_section() {
            self.commit_held_load()?;
            self.is_first = stays_first;
        }
        self.start_threads();
        if !self.state.run.is_running(thread) {
            self.state.memory.end_thread(thread);
            self.state.ring(&(-(thread as i128)..1 - thread as i128), false);
            self.deeds.has_effect = true;
        }
        Ok(())
    }

    /// A new thread starts when its creator's atomic section ends.
    fn start_threads(&mut self) {
        while !self.state.run.is_in_atomic_section() && self.state.memory.thread_count() < self.state.sleeps.len() {
            self.state.memory.start_thread(self.thread);
        }
    }

    fn is_in_users_code(&self) -> bool {
        self.state.run.position(self.thread).is_some_and(|at| self.goal.program.files.is_users(at.span))
    }

    fn join(&mut self) -> Result<(), End> {
        let joined = self.state.run.pending_join(self.thread);
        let is_again = joined.is_some_and(|joined| self.state.run.is_joined(joined));
        if is_again && self.usage.learn(Fact::SomeThreadIsJoinedTwice) {
            return Err(End::Misguessed);
        }
        if let Some(joined) = joined.filter(|_| self.is_first) {
            self.deeds.footprint.push(-(joined as i128)..1 - joined as i128);
        }
        if joined.is_none() {
            return Err(self.give_up("a join of a thread that is not known".into()));
        }
        self.execute()?;
        self.deeds.has_effect = true;
        if self.state.run.has_single_thread() {
            self.held_load = None;
            self.state.memory = Memory::new(self.state.sleeps.len(), self.goal.program.orders.has_fences);
        } else if let Some(joined) = joined {
            self.state.memory.join(self.thread, joined, self.usage.has(Fact::SomeThreadIsJoinedTwice));
        }
        Ok(())
    }

    fn lock(&mut self, mutex: i128) -> Result<(), End> {
        if self.state.run.shared_origin(mutex).is_some() {
            self.compete()?;
        }
        self.use_library_object(mutex, true)?;
        self.execute()?;
        self.state.memory.acquire_object(self.thread, mutex);
        Ok(())
    }

    fn unlock(&mut self, mutex: i128) -> Result<(), End> {
        if let Some(origin) = self.state.run.shared_origin(mutex) {
            let is_tried = Fact::IsTried(origin, offset_of(mutex));
            if self.state.run.owner_of(mutex) != Some(self.thread) {
                self.usage.learn(is_tried);
            }
            if self.usage.has(is_tried) {
                self.depend()?;
            }
        }
        self.use_library_object(mutex, true)?;
        self.execute()?;
        self.state.memory.release_object(self.thread, mutex);
        Ok(())
    }

    /// The state of a library object is sequentially consistent, and the atomic sections on it synchronise.
    fn use_ghost_slot(&mut self, access: Footprint) -> Result<(), End> {
        let address = access.address;
        if let Some(origin) = self.state.run.shared_origin(address) {
            let changes = Fact::Changes(origin, offset_of(address), access.scalar);
            if access.scalar == Scalar::OWNER {
                self.usage.learn(Fact::IsTried(origin, offset_of(address)));
            }
            if access.is_write {
                self.usage.learn(changes);
            }
            if access.scalar == Scalar::OWNER || self.usage.has(changes) {
                self.depend()?;
            }
        }
        self.use_library_object(address, access.is_write)?;
        self.execute()?;
        if self.state.run.is_in_atomic_section() && access.scalar != Scalar::OWNER {
            match access.is_write {
                true => self.state.memory.release_object(self.thread, address),
                false => self.state.memory.acquire_object(self.thread, address),
            }
        }
        Ok(())
    }

    /// For a step that ends or resets whole objects.
    fn end_objects(&mut self, objects: &[i128]) -> Result<(), End> {
        let instruction = self.state.run.position(self.thread).and_then(|position| position.instruction);
        self.deeds.has_left_trace = true;
        let is_reset = matches!(instruction, Some(Instruction::Reset { .. }));
        let is_fault = match instruction {
            Some(Instruction::Reset { .. } | Instruction::InUse { .. }) => false,
            _ if self.goal.counts(&Undefined::InvalidAccess.into()) => self.state.run.counts_failure(self.thread),
            instruction => self.goal.seeks_races() && matches!(instruction, Some(Instruction::Free(_))),
        };
        let shared = |&object: &i128| Some((object, self.state.run.shared_origin(object)?));
        let shared: Vec<_> = objects.iter().filter_map(shared).collect();
        if shared.iter().any(|own| self.usage.has(Fact::IsOutlived(own.1))) {
            self.depend()?;
        }
        for (object, origin) in shared {
            self.usage.learn(Fact::Ends(origin));
            let counts = |mark: &&Mark| mark.counts || !self.goal.seeks_races();
            if let Some(mark) = self.state.memory.unordered_marks(self.thread, whole_object(object)).find(counts)
                && is_fault
            {
                return Err(End::Violation(Ending::Unordered { earlier: mark.step, thread: self.thread }));
            }
            // Nothing stops an access that comes after a reset, so it must be tried before it too.
            if is_reset {
                self.usage.learn(Fact::IsOutlived(origin));
            }
            self.deeds.has_effect = true;
            self.touch(whole_object(object), true);
        }
        self.execute()?;
        for number in objects.iter().map(|&object| split_address(object).0) {
            if is_reset || self.state.run.living_origin(number).is_none() {
                self.state.memory.forget(|address| split_address(address).0 == number);
            }
        }
        Ok(())
    }

    pub fn refused(&mut self, refusal: Refusal) -> End {
        match refusal {
            Refusal::Inconsistent => End::Impossible,
            Refusal::Full => self.give_up("weak memory with this many writes that some thread has not seen".into()),
        }
    }

    /// Ends a run that leaves the model.
    pub fn give_up(&mut self, what: String) -> End {
        let place = self.state.run.users_spans(self.thread).next().unwrap_or_default();
        self.gap.get_or_insert((place, what));
        End::Aborted
    }

    pub fn stop(&mut self, stop: Stop) -> End {
        let (thread, run) = (self.thread, &self.state.run);
        if self.goal.counts(&stop) && run.counts_failure(thread) {
            if let Some(record) = &mut self.inputs.record {
                record.add_step(thread);
            }
            return End::Violation(Ending::Stop);
        }
        if let Some(origin) = run.ended_object(thread).and_then(|object| run.shared_origin(object)) {
            self.usage.learn(Fact::IsOutlived(origin));
        }
        let is_in_section = run.is_in_atomic_section();
        let prospect = match stop {
            Stop::Blocked if self.is_first => return End::Blocked(Some(run.wait_of(thread, self.inputs))),
            Stop::Blocked => return End::Paused,
            Stop::AssumptionFails if is_in_section => return End::Blocked(None),
            Stop::AssumptionFails if self.goal.seeks_endless_runs() => Prospect::Blocks(None),
            Stop::Unmodelled(what) => {
                self.give_up(what);
                Prospect::GoesOn
            }
            _ => Prospect::GoesOn,
        };
        if is_in_section {
            return End::Aborted;
        }
        self.state.sleeps[thread - 1] = Some(Sleep { alarm: Alarm::Never, prospect, may_idle: false });
        self.state.memory.retire(thread);
        End::Paused
    }
}
