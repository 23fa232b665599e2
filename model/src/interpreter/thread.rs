//! A thread of a run, and its calls. The registers of all calls lie in one list, so that a copy is quick.

use std::cell::Cell;

use super::datum::Datum;
use super::summary::{Cached, Conventions, Summariser, Summary};
use super::{Stop, ThreadId};
use crate::interval::Interval;
use crate::program::code::{ELSEWHERE, Operation, decode, encode, is_unsigned};
use crate::program::{Block, BlockId, Code, Exit, Function, Instruction};
use crate::scalar::POINTERS;
use crate::source::Span;
use crate::term::{Term, Value, Var};

#[derive(Clone, Copy)]
pub struct Frame<'p> {
    pub function: &'p Function,
    pub code: &'p Code,
    /// The index of the operation that it stands at.
    pub next: usize,
    /// Where its own start among the thread's slots, and among its stack objects.
    pub first_slot: usize,
    pub first_object: usize,
}

#[derive(Clone)]
pub struct Thread<'p> {
    pub start: &'p Function,
    /// What it was started with, or zero if it makes no use of that.
    pub argument: Datum,
    /// The number that handles name it by: its own, unless a search has [exchanged](super::Interpreter::exchange) it.
    pub handle: ThreadId,
    /// The first of some threads that were started alike.
    pub kin: ThreadId,
    /// Empty once the thread has ended.
    pub frames: Vec<Frame<'p>>,
    pub slots: Vec<i64>,
    /// The values of the slots that are [`ELSEWHERE`], sorted by index, with the ranges of their registers. It may have
    /// stale entries for others.
    elsewhere: Vec<(usize, Datum, Interval)>,
    pub stack_objects: Vec<i128>,
    /// Until a join takes it.
    pub result: Datum,
    /// Whether its start function has returned, and it runs what the library does then.
    pub is_ending: bool,
    pub is_joined: bool,
    pub is_detached: bool,
    /// Whether it has asked for its own number.
    pub knows_itself: bool,
    pub atomic_depth: u32,
    /// The addresses of the originals and of its copies.
    pub thread_locals: Vec<(i128, i128)>,
    pub summary: Cached,
}

impl<'p> Frame<'p> {
    #[inline(always)]
    pub fn operation(&self) -> &'p Operation {
        &self.code.operations[self.next]
    }

    #[inline]
    pub fn block(&self) -> BlockId {
        self.operation().block
    }

    #[inline]
    fn place(&self) -> (&'p Block, usize) {
        (&self.function.blocks[self.block()], self.operation().position)
    }

    /// `None` at the exit of the block.
    #[inline]
    pub fn instruction(&self) -> Option<&'p Instruction> {
        let (block, position) = self.place();
        block.instructions.get(position).map(|instruction| &instruction.0)
    }

    #[inline]
    pub fn exit(&self) -> &'p Exit {
        &self.place().0.exit.0
    }

    #[inline]
    pub fn span(&self) -> Span {
        let (block, position) = self.place();
        block.instructions.get(position).map_or(block.exit.1, |instruction| instruction.1)
    }

    /// A number that no other place in the program has.
    #[inline]
    pub fn identity(&self) -> usize {
        std::ptr::from_ref(self.operation()).addr()
    }

    #[inline]
    pub fn jump(&mut self, target: BlockId) {
        self.next = self.code.starts[target];
    }

    /// The registers that may still be read. A caller no longer holds the arguments.
    pub fn live(&self, is_caller: bool) -> impl Iterator<Item = Var> + 'p {
        let result = self.instruction().filter(|_| is_caller).and_then(Instruction::target);
        let position = self.operation().position + usize::from(is_caller);
        let live = self.function.plan().live_at(self.function, self.block(), position);
        live.iter().copied().filter(move |&register| Some(register) != result)
    }
}

impl<'p> Thread<'p> {
    pub fn new(number: ThreadId, start: &'p Function, argument: Datum) -> Thread<'p> {
        let mut thread = Thread {
            start,
            argument,
            handle: number,
            kin: number,
            frames: Vec::new(),
            slots: Vec::new(),
            elsewhere: Vec::new(),
            stack_objects: Vec::new(),
            result: Datum::ZERO,
            is_ending: false,
            is_joined: false,
            is_detached: false,
            knows_itself: false,
            atomic_depth: 0,
            thread_locals: Vec::new(),
            summary: Cached::default(),
        };
        thread.call(start, &[argument]);
        if thread.frame().live(false).next().is_none() {
            thread.argument = Datum::ZERO;
        }
        thread
    }

    /// The innermost call of a running thread.
    #[inline(always)]
    pub fn frame(&self) -> &Frame<'p> {
        self.frames.last().expect("the thread is running")
    }

    /// Starts a call whose registers are all zero.
    #[inline(always)]
    pub fn push_frame(&mut self, function: &'p Function) -> Frame<'p> {
        let (code, first_slot, first_object) = (function.code(), self.slots.len(), self.stack_objects.len());
        let frame = Frame { function, code, next: 0, first_slot, first_object };
        self.slots.resize(first_slot + code.slot_count, 0);
        self.frames.push(frame);
        frame
    }

    /// Leaves the call's stack objects to the caller of this method.
    #[inline(always)]
    pub fn pop_frame(&mut self) {
        let first_slot = self.frames.pop().expect("the thread is running").first_slot;
        self.slots.truncate(first_slot);
        while self.elsewhere.pop_if(|entry| entry.0 >= first_slot).is_some() {}
    }

    /// Whether the innermost call may have some.
    #[inline(always)]
    pub fn has_values_elsewhere(&self) -> bool {
        self.elsewhere.last().is_some_and(|entry| entry.0 >= self.frame().first_slot)
    }

    pub fn call(&mut self, function: &'p Function, arguments: &[Datum]) {
        self.push_frame(function);
        function.parameters.iter().zip(arguments).for_each(|(&parameter, &argument)| self.set(parameter, argument));
    }

    /// The stack objects of the innermost call.
    pub fn innermost_objects(&self) -> &[i128] {
        &self.stack_objects[self.frame().first_object..]
    }

    #[inline]
    pub fn get_in(&self, frame: &Frame, register: Var) -> Datum {
        let index = frame.first_slot + frame.function.plan().slot(register);
        match self.slots[index] {
            ELSEWHERE => self.elsewhere[self.elsewhere.partition_point(|entry| entry.0 < index)].1,
            word => Datum::Known(decode(word, is_unsigned(register.range()))),
        }
    }

    #[inline]
    pub fn get(&self, register: Var) -> Datum {
        self.get_in(self.frame(), register)
    }

    pub fn set(&mut self, register: Var, value: Datum) {
        let frame = *self.frame();
        self.set_in(&frame, register, value);
    }

    pub fn set_in(&mut self, frame: &Frame, register: Var, value: Datum) {
        let index = frame.first_slot + frame.function.plan().slot(register);
        self.set_slot(index, value.fitted(register.range()), register.range());
    }

    fn set_slot(&mut self, index: usize, value: Datum, range: Interval) {
        self.slots[index] = value.known().and_then(|value| encode(value, is_unsigned(range))).unwrap_or(ELSEWHERE);
        if self.slots[index] == ELSEWHERE {
            match self.elsewhere.binary_search_by_key(&index, |entry| entry.0) {
                Ok(at) => self.elsewhere[at] = (index, value, range),
                Err(at) => self.elsewhere.insert(at, (index, value, range)),
            }
        }
    }

    /// A term over the registers of the innermost call.
    pub fn evaluate(&self, term: Term) -> Result<Datum, Stop> {
        if let Some(register) = term.as_var() {
            return Ok(self.get(register));
        }
        if let Some(value) = term.as_constant() {
            return Ok(Datum::Known(value));
        }
        let is_open = Cell::new(false);
        let value = term.evaluate(&|register: Var| {
            let value = self.get(register).known();
            is_open.set(is_open.get() || value.is_none());
            Value::Int(value.unwrap_or(0))
        });
        if is_open.get() {
            return Ok(term.substitute(|register| Some(self.get(register).term())).into());
        }
        value.map(Datum::Known).ok_or_else(|| Stop::Unmodelled("a number too large to represent".into()))
    }

    pub fn map_open(&mut self, map: &mut impl FnMut(Term) -> Term) {
        for (index, value, range) in std::mem::take(&mut self.elsewhere) {
            if self.slots[index] == ELSEWHERE {
                self.set_slot(index, value.open().map_or(value, |term| map(term).into()), range);
            }
        }
        self.result = self.result.open().map_or(self.result, |term| map(term).into());
    }

    /// It does not depend on registers that nothing will read, nor on the thread's number.
    #[inline]
    pub fn summary(&self, conventions: Conventions) -> &Summary {
        self.summary.get(conventions, |summariser| self.describe(summariser))
    }

    fn describe(&self, summariser: &mut Summariser) {
        let flags = u64::from(self.is_ending) | u64::from(self.is_joined) << 1 | u64::from(self.is_detached) << 2;
        summariser.digest.add(flags | u64::from(self.atomic_depth) << 3);
        summariser.digest.add((self.frames.len() as u64) << 32 | self.stack_objects.len() as u64);
        for (depth, frame) in self.frames.iter().enumerate() {
            summariser.digest.add(frame.identity() as u64);
            if !self.stack_objects.is_empty() {
                summariser.digest.add(frame.first_object as u64);
            }
            for register in frame.live(depth + 1 < self.frames.len()) {
                summariser.add(self.get_in(frame, register), register.range());
            }
            if summariser.conventions.keeps_named {
                for &register in &frame.function.pointer_variables {
                    summariser.add_if_link(self.get_in(frame, register), register.range());
                }
            }
        }
        self.stack_objects.iter().for_each(|&object| summariser.add_pointer(object));
        if !self.is_detached {
            summariser.add(self.result, POINTERS);
        }
        for &(original, copy) in &self.thread_locals {
            [original, copy].into_iter().for_each(|address| summariser.add_pointer(address));
        }
    }
}
