//! A state of the search: the interpreter, the weak memory, and why each thread is not running.

use std::hash::Hash;
use std::ops::Range;
use std::rc::Rc;

use propter_model::interpreter::{
    Datum, Digest, Holder, Identity, Interpreter, Portrait, Sitter, Stored, ThreadId, Wait,
};
use propter_model::interval::Interval;
use propter_model::program::{Instruction, Program};
use propter_model::scalar::{Scalar, split_address};
use propter_model::term::{Term, Var};

use super::Goal;
use super::memory::{Memory, Outlook};
use super::rounds::Trail;
use super::staleness::recalls_refusal;
use super::usage::Usage;
use crate::explore::path::Path;

/// What ends a thread's sleep.
#[derive(Clone, PartialEq)]
pub enum Alarm {
    /// A new message of the location at this address. It has refused all others.
    Message(i128),
    /// Another thread's access to one of these addresses. The end of thread `n` counts as one to the address `-n`.
    Access(Rc<[Range<i128>]>),
    /// It has stopped, as at an `exit` or a failed assumption. The others could have gone on before that.
    Never,
}

/// What a sleeping thread would do with the last values. It is told only where deadlocks or endless runs are sought.
#[derive(Clone, Copy, PartialEq)]
pub enum Prospect {
    GoesOn,
    Spins,
    /// With what it waits for, unless that is an assumption.
    Blocks(Option<Wait>),
}

#[derive(Clone, PartialEq)]
pub struct Sleep {
    pub alarm: Alarm,
    pub prospect: Prospect,
    /// Whether it might also have spun or blocked on a stale value.
    pub may_idle: bool,
}

#[derive(Clone)]
pub struct State<'p> {
    pub run: Interpreter<'p>,
    pub memory: Memory,
    /// Thread `n` is at index `n - 1`.
    pub sleeps: Vec<Option<Sleep>>,
    pub trails: Vec<Trail>,
    pub path: Path,
    /// The indices of the open inputs, sorted.
    pub inputs: Vec<usize>,
    /// The thread that has had the last turn.
    pub last: ThreadId,
    /// Whether the number of [laps](super::laps) may be other than zero.
    pub is_past_first_lap: bool,
}

struct WithStaleValues(Vec<Stored>);

impl Sitter for WithStaleValues {
    const HAS_HISTORY: bool = true;

    fn identity(&self, _: ThreadId) -> Identity {
        Identity::Named
    }

    fn mark(&self, _: ThreadId) -> u64 {
        0
    }

    fn stale_values(&self) -> &[Stored] {
        &self.0
    }
}

impl<'p> State<'p> {
    /// The states that come from copies of one interpreter agree on the origins of objects.
    pub fn initial(program: &'p Program) -> State<'p> {
        let mut run = Interpreter::new(program);
        run.keep_fences();
        let memory = Memory::new(1, program.orders.has_fences);
        State {
            run,
            memory,
            sleeps: vec![None],
            trails: vec![Trail::default()],
            path: Path::default(),
            inputs: Vec::new(),
            last: 1,
            is_past_first_lap: false,
        }
    }

    pub fn is_due(&self, thread: ThreadId) -> bool {
        match &self.sleeps[thread - 1] {
            None => self.run.is_running(thread),
            Some(Sleep { alarm: Alarm::Message(address), .. }) => self.memory.has_offer(thread, *address),
            Some(_) => false,
        }
    }

    pub fn due_threads(&self) -> impl Iterator<Item = ThreadId> + '_ {
        (1..=self.sleeps.len()).filter(|&thread| self.is_due(thread))
    }

    /// Of a thread that sleeps and is not due.
    pub fn prospect(&self, thread: ThreadId) -> Option<Prospect> {
        self.sleeps[thread - 1].as_ref().filter(|_| !self.is_due(thread)).map(|sleep| sleep.prospect)
    }

    pub fn wake(&mut self, thread: ThreadId) {
        if let Some(Sleep { alarm: Alarm::Message(address), .. }) = self.sleeps[thread - 1].take() {
            self.memory.set_refusal(thread, address, false);
        }
    }

    /// Wakes those that wait for an access to these addresses, and with `wakes_readers` for a message there.
    pub fn ring(&mut self, range: &Range<i128>, wakes_readers: bool) {
        const WIDEST_ATOMIC: i128 = 8;
        for thread in 1..=self.sleeps.len() {
            let is_woken = match self.sleeps[thread - 1].as_ref().map(|sleep| &sleep.alarm) {
                Some(Alarm::Message(at)) => wakes_readers && *at < range.end && range.start < at + WIDEST_ATOMIC,
                Some(Alarm::Access(own)) => own.iter().any(|own| own.start < range.end && range.start < own.end),
                _ => false,
            };
            if is_woken {
                self.wake(thread);
            }
        }
    }

    /// As [`Interpreter::replace_integers`], with the stale values.
    pub fn replace_integers(&mut self, mut replace: impl FnMut(Holder, Interval, Datum) -> Option<Datum>) {
        self.run.replace_integers(&mut replace);
        for (address, Stored { scalar, value }) in self.memory.stale_values_mut() {
            if let (Scalar::Int { .. }, Some(holder)) = (*scalar, self.run.holder_at(address)) {
                *value = replace(holder, scalar.range(), *value).unwrap_or(*value);
            }
        }
    }

    /// As [`Interpreter::map_terms`], with the stale values.
    pub fn map_terms(&mut self, input: Var, mut map: impl FnMut(Term) -> Term) {
        self.run.map_terms(input, &mut map);
        for (_, Stored { value, .. }) in self.memory.stale_values_mut() {
            *value = value.open().map_or(*value, |term| map(term).into());
        }
    }

    /// Tells whether some history is blurred.
    pub fn tidy(&mut self, most_repeats: usize, usage: &Usage) -> bool {
        let run = &self.run;
        let outlook = |thread: ThreadId| {
            let has_stopped = self.sleeps[thread - 1].as_ref().is_some_and(|sleep| sleep.alarm == Alarm::Never);
            let mutex = match run.position(thread).filter(|_| !has_stopped)?.instruction {
                Some(Instruction::Lock(_)) => run.pending_address(thread),
                Some(Instruction::Join { .. }) if run.pending_join(thread).is_some_and(|it| run.is_running(it)) => {
                    return None;
                }
                _ => None,
            };
            Some(Outlook { thread, mutex, recalls_refusal: recalls_refusal(self, thread, usage) })
        };
        let outlooks: Vec<_> = (1..=self.sleeps.len()).filter_map(outlook).collect();
        self.memory.tidy(outlooks.into_iter(), most_repeats)
    }

    /// Takes a portrait of the interpreter, with what the stale values lead to.
    pub fn portray(&self, portrait: &mut Portrait) {
        portrait.take(&self.run, &WithStaleValues(self.memory.stale_values().collect()));
    }

    /// Collects the garbage, and gives the state's hash and whether a block is lost.
    pub fn settle(&mut self, goal: &Goal, portrait: &mut Portrait) -> (u128, bool) {
        let program = goal.program;
        let has_stale = self.memory.stale_values().next().is_some();
        // A block that only a stale value leads to is lost in the runs that do not read that.
        let mut has_lost = program.tracks_blocks && has_stale && self.run.clone().collect_garbage();
        self.portray(portrait);
        has_lost |= self.run.collect_garbage_by(portrait) && program.tracks_blocks;
        self.memory.forget(|address| portrait.name_of(split_address(address).0).is_none());
        self.inputs = self.path.restrict_to(&portrait.inputs);
        let mut digest = Digest::default();
        digest.add_wide(portrait.fingerprint);
        // The memory names objects by their numbers.
        portrait.reached.iter().for_each(|&number| digest.add(number as u64));
        // For endless runs it matters whose turn is next.
        digest.add(if goal.seeks_endless_runs() { self.last as u64 } else { 0 });
        self.path.hash(&mut digest);
        self.trails.iter().for_each(|trail| trail.describe(&mut digest));
        self.memory.describe(&mut digest);
        for (thread, sleep) in (1..).zip(&self.sleeps) {
            let Some(Sleep { alarm, prospect, may_idle }) = sleep else { continue };
            let prospect = match prospect {
                Prospect::GoesOn => 0,
                Prospect::Spins => 1,
                Prospect::Blocks(wait) => 2 + u64::from(wait.is_some()),
            };
            digest.add(thread << 8 | prospect << 2 | u64::from(*may_idle) << 1 | u64::from(*alarm == Alarm::Never));
            if let Alarm::Access(ranges) = alarm {
                ranges.hash(&mut digest);
            }
        }
        (digest.value(), has_lost)
    }
}
