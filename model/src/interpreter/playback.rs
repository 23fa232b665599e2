//! Plays a schedule one instruction at a time, as a stream of typed events.
//!
//! The causes of a violation, a trace file and a witness are each made by a [`Listener`] to this stream.

use std::ops::Range;

use super::{Choice, Datum, Given, Interpreter, Oracle, Position, Source, ThreadId};
use crate::interval::Interval;
use crate::program::{Access, Exit, Instruction, Program, Storage};
use crate::scalar::Scalar;
use crate::shape::Shape;
use crate::source::Span;
use crate::term::{Term, Var};

/// How far a thread runs without a step before it is given up.
const MOST_INSTRUCTIONS_AHEAD: usize = 100_000_000;

/// What one thread has just done.
pub struct Event<'p> {
    pub thread: ThreadId,
    /// Where the thread stood before.
    pub at: Position<'p>,
    /// The same in the user's source, where a library call is one place.
    pub users_span: Span,
    pub happening: Happening<'p>,
    /// The indices of the interpreter's observations that it has caused.
    pub observations: Range<usize>,
}

/// A place in memory, and the value that was read from it or written to it.
#[derive(Clone, Copy)]
pub struct Transfer {
    pub address: i128,
    pub scalar: Scalar,
    pub value: i128,
}

/// Each executed instruction, and each exit of a block, is one of these. `Entry` comes besides.
pub enum Happening<'p> {
    /// The thread is about to run the first instruction of a call.
    Entry {
        arguments: Vec<Option<i128>>,
    },
    /// With `is_chosen`, the memory was never written, and the schedule has given the value.
    Read {
        transfer: Transfer,
        is_chosen: bool,
    },
    Write(Transfer),
    Assignment {
        register: Var,
        value: i128,
    },
    Input {
        register: Var,
        value: i128,
    },
    /// A local without an initialiser gets some value of the range.
    Uninitialised {
        register: Var,
        range: Interval,
        value: i128,
    },
    /// 1 for a spurious wake-up or failure, and otherwise 0.
    Spurious(i128),
    Allocation {
        address: i128,
        storage: Storage,
        shape: &'p Shape,
    },
    /// The thread asks for its copy of a thread-local static.
    ThreadLocal {
        copy: i128,
        original: i128,
    },
    Free(i128),
    Lock(i128),
    Unlock(i128),
    Spawn {
        child: ThreadId,
        argument: Term,
    },
    Join,
    AtomicBegin,
    AtomicEnd,
    /// The thread goes round a loop, in a program that is lowered for `termination`.
    Checkpoint,
    /// `result` is the caller's register for what comes back.
    Call {
        arguments: &'p [Term],
        result: Option<Var>,
    },
    Return(i128),
    /// The thread ends inside a call, with this result.
    EndOfThread(i128),
    Branch,
    Jump,
    Other,
    /// The run cannot go on, and the instruction has had no effect.
    Stop,
}

pub trait Listener<'p> {
    /// `run` is in the state after the event.
    fn note(&mut self, event: &Event<'p>, run: &Interpreter<'p>);
}

pub struct Playback<'p, L> {
    pub run: Interpreter<'p>,
    pub listener: L,
    /// For each thread, how many of its current calls have had their [`Happening::Entry`].
    entered: Vec<usize>,
}

/// Gives the schedule's value, and notes whether it was asked for.
struct Scheduled {
    given: Given,
    is_used: bool,
}

impl Oracle for Scheduled {
    fn choose(&mut self, source: Source, range: Interval) -> Option<Datum> {
        self.is_used = true;
        self.given.choose(source, range)
    }

    fn decide(&mut self, condition: Term) -> bool {
        self.given.decide(condition)
    }

    fn fix(&mut self, term: Term) -> Option<i128> {
        self.given.fix(term)
    }
}

impl<'p, L: Listener<'p>> Playback<'p, L> {
    pub fn new(program: &'p Program, listener: L) -> Self {
        Playback { run: Interpreter::new(program), listener, entered: Vec::new() }
    }

    /// A playback from this state on. If that is observed, the events have [`Event::observations`].
    pub fn from(run: Interpreter<'p>, listener: L) -> Self {
        Playback { run, listener, entered: Vec::new() }
    }

    /// Runs a thread up to and including its next step. Tells whether the run goes on.
    pub fn step(&mut self, Choice { thread, value }: Choice) -> bool {
        self.approach(thread) && self.execute(thread, value)
    }

    /// Runs what comes before the thread's next step. Tells whether it has got there, or has ended.
    pub fn approach(&mut self, thread: ThreadId) -> bool {
        self.approach_within(thread, MOST_INSTRUCTIONS_AHEAD, |_| true)
    }

    /// The same for at most so many instructions, and only as long as `goes_on` agrees.
    pub fn approach_within(&mut self, thread: ThreadId, most: usize, goes_on: impl Fn(&Interpreter) -> bool) -> bool {
        for _ in 0..most {
            if !self.run.is_running(thread) || self.run.stands_at_step(thread) {
                return true;
            }
            if !goes_on(&self.run) || !self.execute(thread, 0) {
                break;
            }
        }
        false
    }

    /// Runs one instruction, which gets `value` if it is free to choose. Tells whether the run goes on.
    pub fn execute(&mut self, thread: ThreadId, value: i128) -> bool {
        let Some(at) = self.run.position(thread) else { return false };
        let users_span = self.run.users_spans(thread).next().unwrap_or_default();
        let first = self.run.observations().len();
        self.entered.resize(self.run.thread_count() + 1, 0);
        if std::mem::replace(&mut self.entered[thread], at.depth) < at.depth {
            let arguments = at.function.parameters.iter().map(|own| self.run.value_of(thread, own.term())).collect();
            let happening = Happening::Entry { arguments };
            self.listener.note(&Event { thread, at, users_span, happening, observations: first..first }, &self.run);
        }
        // The instruction may overwrite a register that its operands use.
        let terms = at.instruction.map_or_else(|| at.exit.operands(), Instruction::operands);
        let operands =
            [0, 1].map(|index| terms.get(index).and_then(|&term| self.run.value_of(thread, term)).unwrap_or(0));
        let mut oracle = Scheduled { given: Given(value), is_used: false };
        let goes_on = self.run.execute_scheduled(thread, value, &mut oracle).is_ok();
        let happening = match (at.instruction, at.exit) {
            _ if !goes_on => Happening::Stop,
            (Some(instruction), _) => self.effect_of(thread, instruction, operands, oracle.is_used),
            (None, Exit::Return(_)) => Happening::Return(operands[0]),
            (None, Exit::EndThread(_)) => Happening::EndOfThread(operands[0]),
            (None, Exit::Branch(_)) => Happening::Branch,
            (None, _) => Happening::Jump,
        };
        let observations = first..self.run.observations().len();
        self.listener.note(&Event { thread, at, users_span, happening, observations }, &self.run);
        goes_on
    }

    /// Of an instruction that has just run. `operands` are the values that its first two had.
    fn effect_of(
        &self,
        thread: ThreadId,
        instruction: &'p Instruction,
        operands: [i128; 2],
        is_chosen: bool,
    ) -> Happening<'p> {
        let value_in = |register: Var| self.run.value_of(thread, register.term()).unwrap_or(0);
        let transfer = |access: Access, value| Transfer { address: operands[0], scalar: access.scalar, value };
        match *instruction {
            Instruction::Load(target, access) => {
                Happening::Read { transfer: transfer(access, value_in(target)), is_chosen }
            }
            Instruction::Store(access, _) => Happening::Write(transfer(access, operands[1])),
            Instruction::Assign(register, _) => Happening::Assignment { register, value: operands[0] },
            Instruction::Input(register, _) => Happening::Input { register, value: value_in(register) },
            Instruction::Uninitialised(register, range) => {
                Happening::Uninitialised { register, range, value: value_in(register) }
            }
            Instruction::Spurious(register) => Happening::Spurious(value_in(register)),
            Instruction::Allocate { target, storage, ref shape, .. } => {
                Happening::Allocation { address: value_in(target), storage, shape }
            }
            Instruction::ThreadLocal(target, original) => Happening::ThreadLocal { copy: value_in(target), original },
            Instruction::Free(_) => Happening::Free(operands[0]),
            Instruction::Lock(_) => Happening::Lock(operands[0]),
            Instruction::Unlock(_) => Happening::Unlock(operands[0]),
            Instruction::Spawn { argument, .. } => Happening::Spawn { child: self.run.thread_count(), argument },
            Instruction::Join { .. } => Happening::Join,
            Instruction::AtomicBegin => Happening::AtomicBegin,
            Instruction::AtomicEnd => Happening::AtomicEnd,
            Instruction::Checkpoint(_) => Happening::Checkpoint,
            Instruction::Call { result, ref arguments, .. } => Happening::Call { arguments, result },
            _ => Happening::Other,
        }
    }
}
