//! Runs a [`Program`] one step at a time. This defines the semantics: a counterexample counts only once it has run here.
//!
//! An [`Oracle`] gives the inputs. It may leave them open, and is then asked whenever the run depends on one.

mod addresses;
mod attention;
mod blocking;
mod bookmark;
mod cells;
mod commands;
mod conflicts;
mod datum;
mod digest;
mod execute;
mod holders;
mod kin;
mod memory;
mod object;
mod obligations;
mod observe;
mod paths;
mod playback;
mod portrait;
mod shortcuts;
mod state;
mod summary;
mod sweeps;
mod table;
#[cfg(test)]
mod tests;
mod thread;
mod thread_locals;
mod upcoming;
mod weak;

use std::rc::Rc;

use crate::program::{Exit, Failure, Function, Instruction, Program, Undefined};
use crate::scalar::split_address;
use crate::source::Span;
pub use attention::{Attention, until_loss};
pub use blocking::{Wait, deadlock_among};
pub use bookmark::Bookmark;
pub use conflicts::{Turn, turns};
pub use datum::{Datum, Given, Oracle, Source, UNINITIALISED};
pub use digest::Digest;
pub use holders::Holder;
use memory::Memory;
pub use memory::Origin;
pub use observe::{Awaited, Effect, Loss, Observation, Position, Whereabouts};
use paths::LoadedPointers;
pub use playback::{Event, Happening, Listener, Playback, Transfer};
pub use portrait::{Identity, Name, Portrait, Sitter};
pub use shortcuts::{Allowance, Gate};
use thread::{Frame, Thread};
pub use upcoming::{Footprint, Upcoming};
pub use weak::{Fence, Site, Stored, is_bypass};

/// Threads count from 1, in the order of their creation.
pub type ThreadId = usize;

/// How many rounds of loops a thread may run between two steps, and how deep it may call.
const FUEL: usize = 10_000_000;
const DEEPEST_CALL: usize = 100_000;
const FEW_JUMPS: usize = 8;

/// Why a step could not be taken, or why none can follow it.
#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Stop {
    Failed(Failure),
    Ended,
    /// The thread waits for another, or another is in an atomic section.
    Blocked,
    AssumptionFails,
    Undefined(Undefined),
    Unmodelled(String),
    /// The thread does not exist or has ended, or the input is out of range.
    BadChoice,
}

/// One entry of a schedule: the thread that takes the next step, and the value that it reads if it is free to choose.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Choice {
    pub thread: ThreadId,
    pub value: i128,
}

/// A run that is meant to violate a property.
pub struct Schedule {
    pub choices: Vec<Choice>,
    /// The two threads that race at its end.
    pub racers: Option<[ThreadId; 2]>,
}

#[derive(Clone)]
pub struct Interpreter<'p> {
    program: &'p Program,
    memory: Memory,
    threads: Vec<Rc<Thread<'p>>>,
    joined_count: usize,
    /// If a search forgets the threads' copies of statics, the numbers of those that it does not.
    remembered: Option<Rc<[usize]>>,
    /// The thread that is in an atomic section.
    exclusive: Option<ThreadId>,
    /// `None` if nobody asked for them.
    observations: Option<Vec<Observation>>,
    attention: Attention,
    loaded_pointers: LoadedPointers,
    loss: Option<Box<Loss>>,
    layout_dependence: Option<Span>,
    /// `None` if nobody asked for them.
    fences: Option<Vec<Fence>>,
}

impl<'p> Interpreter<'p> {
    pub fn new(program: &'p Program) -> Interpreter<'p> {
        let memory = Memory::new(program);
        let mut interpreter = Interpreter {
            program,
            memory,
            threads: Vec::new(),
            joined_count: 0,
            remembered: None,
            exclusive: None,
            observations: None,
            attention: Attention::Losses,
            loaded_pointers: LoadedPointers::default(),
            loss: None,
            layout_dependence: None,
            fences: None,
        };
        interpreter.start_thread(program.function_at(program.entry).expect("the entry is a function"), Datum::ZERO);
        interpreter
    }

    /// An interpreter that keeps [`Interpreter::observations`].
    pub fn observed(program: &'p Program) -> Interpreter<'p> {
        Interpreter { observations: Some(Vec::new()), ..Interpreter::new(program) }
    }

    /// Says how closely the next steps are observed, if they are at all.
    pub fn attend(&mut self, attention: Attention) {
        self.attention = attention;
    }

    #[inline]
    fn is_attentive(&self, attention: Attention) -> bool {
        self.observations.is_some() && self.attention >= attention
    }

    fn start_thread(&mut self, function: &'p Function, argument: Datum) -> ThreadId {
        let mut thread = Thread::new(self.threads.len() + 1, function, argument);
        thread.kin = self.kin_for(&thread).unwrap_or(thread.kin);
        self.threads.push(Rc::new(thread));
        self.threads.len()
    }

    #[inline]
    fn thread(&self, thread: ThreadId) -> &Thread<'p> {
        &self.threads[thread - 1]
    }

    #[inline]
    fn thread_mut(&mut self, thread: ThreadId) -> &mut Thread<'p> {
        let thread = Rc::make_mut(&mut self.threads[thread - 1]);
        thread.summary.forget();
        thread
    }

    #[inline]
    fn frame(&self, thread: ThreadId) -> &Frame<'p> {
        self.thread(thread).frame()
    }

    #[inline]
    fn frame_mut(&mut self, thread: ThreadId) -> &mut Frame<'p> {
        self.thread_mut(thread).frames.last_mut().expect("the thread is running")
    }

    /// Runs `thread` up to and including its next step: see [`crate::program::Instruction::is_step`]. The end of a
    /// thread, of the program, or of a call with stack objects is a step too. `value` is the input, or the contents of
    /// uninitialised memory, if the step reads either. A step that stops has no effect.
    pub fn step(&mut self, Choice { thread, value }: Choice) -> Result<(), Stop> {
        if self.exclusive.is_some_and(|owner| owner != thread) {
            return Err(Stop::Blocked);
        }
        if self.is_running(thread) && !self.is_attentive(Attention::Effects) && !is_bypass(value) {
            // Most steps need not be looked at before they are taken.
            if (0..FEW_JUMPS).any(|_| !self.compute(thread)) && self.execute_quickly(thread).is_some() {
                return Ok(());
            }
        }
        self.approach_step(thread)?;
        self.execute_scheduled(thread, value, &mut Given(value))
    }

    /// Runs what comes before the thread's next step. No other thread can tell.
    pub fn approach_step(&mut self, thread: ThreadId) -> Result<Upcoming, Stop> {
        self.approach_within(thread, FUEL)
    }

    fn approach_within(&mut self, thread: ThreadId, rounds: usize) -> Result<Upcoming, Stop> {
        for _ in 0..rounds {
            match self.approach(thread, &mut Given(0))? {
                Upcoming::Loop => {}
                step => return Ok(step),
            }
        }
        Err(Stop::Unmodelled("a loop that runs too long without a step".into()))
    }

    /// The thread's next step, if that is a valid load or store.
    pub fn pending_access(&mut self, thread: ThreadId) -> Option<Footprint> {
        if let Ok(Upcoming::Access(access)) = self.approach_step(thread) { Some(access) } else { None }
    }

    /// The value that the thread is about to store, if it stands before a store.
    pub fn pending_value(&self, thread: ThreadId) -> Option<i128> {
        let Instruction::Store(_, value) = self.frame(thread).instruction()? else { return None };
        self.value_of(thread, *value)
    }

    /// The number of the checkpoint that is the thread's next step, if it is one.
    pub fn pending_checkpoint(&mut self, thread: ThreadId) -> Option<i128> {
        if let Ok(Upcoming::Checkpoint(number)) = self.approach_step(thread) { Some(number.into()) } else { None }
    }

    #[inline]
    pub fn is_in_atomic_section(&self) -> bool {
        self.exclusive.is_some()
    }

    pub fn thread_count(&self) -> usize {
        self.threads.len()
    }

    #[inline]
    pub fn is_running(&self, thread: ThreadId) -> bool {
        thread.checked_sub(1).and_then(|index| self.threads.get(index)).is_some_and(|thread| !thread.frames.is_empty())
    }

    /// Whether the thread stands at its last step.
    pub fn is_about_to_end(&self, thread: ThreadId) -> bool {
        let (frame, is_last) = (self.frame(thread), self.thread(thread).frames.len() == 1);
        frame.instruction().is_none()
            && matches!((frame.exit(), is_last), (Exit::EndThread(_), _) | (Exit::Return(_), true))
    }

    pub fn running_threads(&self) -> impl Iterator<Item = ThreadId> + '_ {
        (1..=self.threads.len()).filter(|&thread| self.is_running(thread))
    }

    /// Whether joins have waited for all threads but one. Then all that the others did has happened before.
    #[inline]
    pub fn has_single_thread(&self) -> bool {
        self.threads.len() <= self.joined_count + 1
    }

    /// Where the object at this address comes from, if other threads than its maker may have had a pointer to it. That
    /// goes for a static, and for what has been stored in a shared object or handed to a new thread.
    #[inline]
    pub fn shared_origin(&self, address: i128) -> Option<Origin> {
        self.memory.get(split_address(address).0).filter(|object| object.is_shared).map(|object| object.origin)
    }

    /// Where the object at this address comes from, and whether it is [shared](Interpreter::shared_origin).
    #[inline]
    pub fn origin_at(&self, address: i128) -> Option<(Origin, bool)> {
        self.memory.get(split_address(address).0).map(|object| (object.origin, object.is_shared))
    }

    /// Where the object with this number comes from, unless its life has ended.
    #[inline]
    pub fn living_origin(&self, number: usize) -> Option<Origin> {
        self.memory.get(number).filter(|object| object.ended.is_none()).map(|object| object.origin)
    }

    /// The thread that holds the mutex at this address.
    pub fn owner_of(&self, mutex: i128) -> Option<ThreadId> {
        self.memory.owner_of(mutex)
    }
}
