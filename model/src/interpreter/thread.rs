//! A thread of a run, and its calls.

use std::cell::{Cell, OnceCell};

use super::Stop;
use super::datum::Datum;
use super::digest::{Digest, Mentions};
use crate::program::Registers;
use crate::program::{Block, BlockId, Exit, Function, Instruction};
use crate::scalar::{POINTERS, Scalar, split_address};
use crate::source::Span;
use crate::term::{Term, Value, Var};

#[derive(Clone)]
pub struct Frame<'p> {
    pub function: &'p Function,
    pub plan: &'p Registers,
    pub block: BlockId,
    /// That block, which every instruction asks for.
    code: &'p Block,
    pub position: usize,
    slots: Vec<Datum>,
    pub stack_objects: Vec<i128>,
}

#[derive(Clone)]
pub struct Thread<'p> {
    pub name: &'p str,
    /// Empty once the thread has ended.
    pub frames: Vec<Frame<'p>>,
    /// Until a join takes it.
    pub result: Datum,
    /// Whether its start function has returned, and it runs what the library does then.
    pub is_ending: bool,
    pub is_joined: bool,
    pub is_detached: bool,
    pub atomic_depth: u32,
    /// The addresses of the originals and of its copies.
    pub thread_locals: Vec<(i128, i128)>,
    pub summary: OnceCell<(u128, Mentions)>,
}

impl<'p> Frame<'p> {
    #[inline(always)]
    pub fn new(function: &'p Function, arguments: &[Datum]) -> Frame<'p> {
        let plan = function.plan();
        let slots = vec![Datum::ZERO; plan.slot_count];
        let mut frame = Frame {
            function,
            plan,
            block: 0,
            code: &function.blocks[0],
            position: 0,
            slots,
            stack_objects: Vec::new(),
        };
        function.parameters.iter().zip(arguments).for_each(|(&parameter, &argument)| frame.set(parameter, argument));
        frame
    }

    /// `None` at the exit of the block.
    #[inline]
    pub fn instruction(&self) -> Option<&'p Instruction> {
        self.code.instructions.get(self.position).map(|instruction| &instruction.0)
    }

    #[inline]
    pub fn exit(&self) -> &'p Exit {
        &self.code.exit.0
    }

    #[inline]
    pub fn span(&self) -> Span {
        self.code.instructions.get(self.position).map_or(self.code.exit.1, |instruction| instruction.1)
    }

    #[inline]
    pub fn jump(&mut self, target: BlockId) {
        (self.block, self.code, self.position) = (target, &self.function.blocks[target], 0);
    }

    #[inline(always)]
    pub fn known_register(&self, index: u32) -> Option<i128> {
        self.slots[self.plan.slot_at(index as usize)].known()
    }

    #[inline(always)]
    pub fn set_known(&mut self, register: Var, value: i128) {
        let range = register.range();
        let is_kept = range.contains(value) || !range.is_finite();
        self.slots[self.plan.slot(register)] = Datum::Known(if is_kept { value } else { range.wrap(value) });
    }

    #[inline]
    pub fn get(&self, register: Var) -> Datum {
        self.slots[self.plan.slot(register)]
    }

    #[inline]
    pub fn set(&mut self, register: Var, value: Datum) {
        self.slots[self.plan.slot(register)] = value.fitted(register.range());
    }

    #[inline]
    pub fn evaluate(&self, term: Term) -> Result<Datum, Stop> {
        self.known(term).map_or_else(|| self.evaluate_open(term), |value| Ok(Datum::Known(value)))
    }

    fn evaluate_open(&self, term: Term) -> Result<Datum, Stop> {
        if let Some(register) = term.as_var() {
            return Ok(self.get(register));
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

    /// The registers that hold on to their values: the live ones, and with `keeps_named` those that may be a
    /// variable's pointer. A caller no longer holds the arguments.
    fn held(&self, is_caller: bool, keeps_named: bool) -> impl Iterator<Item = Var> + '_ {
        let result = self.instruction().filter(|_| is_caller).and_then(Instruction::target);
        let live = self.plan.live_at(self.function, self.block, self.position + usize::from(is_caller));
        let named = if keeps_named { &self.function.pointer_variables[..] } else { &[] };
        live.iter().filter(move |&&register| Some(register) != result).chain(named).copied()
    }
}

impl<'p> Thread<'p> {
    pub fn new(function: &'p Function, argument: Datum) -> Thread<'p> {
        Thread {
            name: &function.name,
            frames: vec![Frame::new(function, &[argument])],
            result: Datum::ZERO,
            is_ending: false,
            is_joined: false,
            is_detached: false,
            atomic_depth: 0,
            thread_locals: Vec::new(),
            summary: OnceCell::new(),
        }
    }

    #[inline(always)]
    pub fn forget_summary(&mut self) {
        if self.summary.get().is_some() {
            self.summary.take();
        }
    }

    pub fn map_open(&mut self, map: &mut impl FnMut(Term) -> Term) {
        for value in self.frames.iter_mut().flat_map(|frame| &mut frame.slots).chain([&mut self.result]) {
            *value = value.open().map_or(*value, |term| map(term).into());
        }
    }

    /// A hash of its state, and what it holds on to. Neither depends on registers that nothing will read.
    pub fn summary(&self, pointer: Scalar, keeps_named: bool) -> &(u128, Mentions) {
        self.summary.get_or_init(|| {
            let mut mentions = Mentions::default();
            let mut values = Vec::with_capacity(32);
            for (depth, frame) in self.frames.iter().enumerate() {
                let place = [std::ptr::from_ref(frame.function).addr(), frame.block, frame.position];
                values.push(Datum::Known(place.into_iter().fold(0, |all, part| all << 32 | part as i128)));
                for register in frame.held(depth + 1 < self.frames.len(), keeps_named) {
                    values.push(frame.get(register));
                    mentions.add(frame.get(register), register.range(), pointer);
                }
                values.push(Datum::Known(frame.stack_objects.len() as i128));
                values.extend(frame.stack_objects.iter().copied().map(Datum::Known));
            }
            if !self.is_detached {
                mentions.add(self.result, POINTERS, pointer);
            }
            let own = self.frames.iter().flat_map(|frame| &frame.stack_objects);
            let own = own.chain(self.thread_locals.iter().map(|pair| &pair.1));
            mentions.objects.extend(own.map(|&address| split_address(address).0));
            let flags = [self.is_ending, self.is_joined, self.is_detached];
            (Digest::of((values, self.result, flags, self.atomic_depth, &self.thread_locals)), mentions.sorted())
        })
    }
}
