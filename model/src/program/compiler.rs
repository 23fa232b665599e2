//! Turns a function into [`Code`].
//!
//! Terms are over the integers, and words are not. But every term has a range. Where that fits a word, arithmetic modulo
//! 2^64 gives the exact value. Only the others, such as pointers, are computed with checks for overflow.

use super::code::{
    Address, Code, Command, Fit, Number, Operation, Reference, SIGNED, Slot, Target, Test, UNSIGNED, Wrap, is_unsigned,
};
use super::{Access, BlockId, Exit, Function, Instruction, SHORTEST_SWEEP};
use crate::interval::Interval;
use crate::term::{Kind, Operator, Term, Var};

/// A larger term may share its parts, which only the general evaluation makes use of.
const LARGEST_TERM: u32 = 200;

struct Compiler<'f> {
    function: &'f Function,
    commands: Vec<Command>,
    /// A slot that is always zero. Those above it are for the parts of terms.
    zero: Slot,
    /// The last slot that the current operation uses, and the highest that any does.
    last_slot: Slot,
    highest_slot: Slot,
}

pub(super) fn compile(function: &Function) -> Code {
    let zero = function.plan().slot_count as Slot;
    let mut compiler = Compiler { function, commands: Vec::new(), zero, last_slot: zero, highest_slot: zero };
    let (mut operations, mut starts, mut owners) = (Vec::new(), Vec::new(), Vec::new());
    for (block, code) in function.blocks.iter().enumerate() {
        starts.push(operations.len());
        for position in 0..=code.instructions.len() {
            let (first_command, instruction) =
                (compiler.commands.len(), code.instructions.get(position).map(|own| &own.0));
            compiler.last_slot = zero;
            let compiled = match instruction {
                Some(instruction) => compiler.instruction(instruction, block, position),
                None => compiler.exit(&code.exit.0, block),
            };
            if compiled.is_none() {
                compiler.commands.truncate(first_command);
                compiler.commands.push(Command::GiveUp);
            }
            let is_return = instruction.is_none() && matches!(code.exit.0, Exit::Return(_));
            let is_step = instruction.map_or_else(|| is_step(function, &code.exit.0), Instruction::is_step);
            let call = instruction.filter(|own| matches!(own, Instruction::Call { .. }));
            let result = call.and_then(Instruction::target).map(|register| compiler.target(register));
            owners.resize(compiler.commands.len(), operations.len() as u32);
            operations.push(Operation { block, position, first_command, is_step, is_return, result });
        }
    }
    for command in &mut compiler.commands {
        if let Command::Jump { to, .. } | Command::JumpIf { to, .. } = command {
            *to = operations[starts[*to]].first_command;
        }
    }
    Code {
        parameters: function.parameters.iter().map(|&parameter| compiler.target(parameter)).collect(),
        slot_count: compiler.highest_slot as usize + 1,
        creates_threads: function.instructions().any(|own| matches!(own, Instruction::Spawn { .. })),
        operations: operations.into(),
        starts: starts.into(),
        commands: compiler.commands.into(),
        owners: owners.into(),
    }
}

fn is_step(function: &Function, exit: &Exit) -> bool {
    match exit {
        Exit::Jump(_) | Exit::Branch(_) => false,
        Exit::Return(_) => function.plan().has_stack_objects,
        _ => true,
    }
}

fn fits_word(range: Interval) -> bool {
    SIGNED.includes(range) || UNSIGNED.includes(range)
}

/// Each method gives `None` for what commands cannot do.
impl Compiler<'_> {
    fn instruction(&mut self, instruction: &Instruction, block: BlockId, position: usize) -> Option<()> {
        if instruction.operands().iter().any(|term| term.size() > LARGEST_TERM) {
            return None;
        }
        let live_after = || self.function.plan().live_at(self.function, block, position + 1);
        let command = match *instruction {
            Instruction::Uninitialised(register, range) if range.contains(0) && !live_after().contains(&register) => {
                Command::Declare(self.slot(register))
            }
            Instruction::Assign(register, term) => return self.assign(register, term),
            Instruction::Require(condition, _) => Command::Require(self.test(condition)?),
            Instruction::Assume(condition) | Instruction::Wait { until: condition, may_starve: false } => {
                Command::Pass(self.test(condition)?)
            }
            Instruction::Sweep { is_done, size, .. } => {
                let is_short = self.test(size.less_than(SHORTEST_SWEEP))?;
                self.commands.push(Command::Offset {
                    to: self.slot(is_done),
                    from: self.zero,
                    constant: 0,
                    wrap: Wrap::NONE,
                });
                Command::Pass(is_short)
            }
            Instruction::Load(register, access) => Command::Load(self.target(register), self.reference(access)?),
            Instruction::Store(access, value) => Command::Store(self.reference(access)?, self.number(value)?),
            Instruction::Lock(mutex) => Command::Lock(self.address(mutex)?),
            Instruction::Unlock(mutex) => Command::Unlock(self.address(mutex)?),
            Instruction::Call { callee, ref arguments, .. } => Command::Call {
                callee: self.address(callee)?,
                arguments: arguments.iter().map(|&argument| self.number(argument)).collect::<Option<_>>()?,
            },
            _ => return None,
        };
        self.commands.push(command);
        Some(())
    }

    /// Its jumps name blocks until all are compiled.
    fn exit(&mut self, exit: &Exit, block: BlockId) -> Option<()> {
        if exit.operands().iter().any(|term| term.size() > LARGEST_TERM) {
            return None;
        }
        let command = match *exit {
            Exit::Jump(to) if to == block + 1 => return Some(()),
            Exit::Jump(to) => Command::Jump { to, goes_back: to <= block },
            Exit::Branch(ref cases)
                if let [(condition, next), (_, to)] = cases[..]
                    && next == block + 1 =>
            {
                let test = self.test(condition)?;
                Command::JumpIf { test: Test { is_inside: !test.is_inside, ..test }, to, goes_back: to <= block }
            }
            Exit::Branch(ref cases) => {
                let (&(_, last), others) = cases.split_last()?;
                for &(condition, to) in others {
                    self.last_slot = self.zero;
                    let test = self.test(condition)?;
                    self.commands.push(Command::JumpIf { test, to, goes_back: to <= block });
                }
                Command::Jump { to: last, goes_back: last <= block }
            }
            Exit::Return(result) if !self.function.plan().has_stack_objects => Command::Return(self.number(result)?),
            _ => return None,
        };
        self.commands.push(command);
        Some(())
    }

    fn slot(&self, register: Var) -> Slot {
        self.function.plan().slot(register) as Slot
    }

    fn target(&self, register: Var) -> Target {
        let (slot, range) = (self.slot(register), register.range());
        let [low, high] = [range.low, range.high].map(|end| SIGNED.nearest(end) as i64);
        Target { slot, fit: Wrap::into(range).filter(|_| fits_word(range)).map_or(Fit::Between(low, high), Fit::Wrap) }
    }

    fn assign(&mut self, register: Var, term: Term) -> Option<()> {
        let (range, first, target) = (register.range(), self.commands.len(), self.target(register));
        let from = match range.includes(term.range()) {
            true if fits_word(range) => self.bits(term)?,
            _ if let Fit::Wrap(wrap) = target.fit => self.wrapped(term, wrap)?,
            _ if range.includes(SIGNED) => self.signed(term)?,
            _ => return None,
        };
        // The command that makes the value can put it into the register at once.
        match self.commands[first..].last_mut() {
            Some(Command::Offset { to, .. } | Command::Sum { to, .. } | Command::Test { to, .. }) if *to == from => {
                *to = target.slot
            }
            _ => self.commands.push(Command::Offset { to: target.slot, from, constant: 0, wrap: Wrap::NONE }),
        }
        Some(())
    }

    /// Adds the command that `make` gives for a new slot.
    fn emit(&mut self, make: impl FnOnce(Slot) -> Command) -> Slot {
        self.last_slot += 1;
        self.highest_slot = self.highest_slot.max(self.last_slot);
        self.commands.push(make(self.last_slot));
        self.last_slot
    }

    fn reference(&mut self, access: Access) -> Option<Reference> {
        Some(Reference { address: self.address(access.address)?, scalar: access.scalar, is_atomic: access.is_atomic })
    }

    fn address(&mut self, term: Term) -> Option<Address> {
        let (parts, offset) = term.linear();
        Some(Address { base: self.sum(&parts, 0, Wrap::NONE, true)?, offset: offset.try_into().ok()? })
    }

    fn test(&mut self, condition: Term) -> Option<Test> {
        let (tested, bounds, is_inside) = match *condition.kind() {
            Kind::Not(inner) => return self.test(inner).map(|test| Test { is_inside: !test.is_inside, ..test }),
            Kind::Within(tested, bounds) => (tested, bounds, true),
            _ => (condition, Interval::point(0), false),
        };
        let Number { slot, is_unsigned } = self.number(tested)?;
        let bounds = Some(bounds.meet(if is_unsigned { UNSIGNED } else { SIGNED })).filter(|own| !own.is_empty())?;
        Some(Test { slot, is_inside, low: bounds.low as i64, span: (bounds.high - bounds.low) as u64 })
    }

    fn number(&mut self, term: Term) -> Option<Number> {
        let is_unsigned = is_unsigned(term.range());
        Some(Number { slot: if is_unsigned { self.bits(term)? } else { self.signed(term)? }, is_unsigned })
    }

    /// A slot that has the term's value as a signed word, if the run gets past its commands.
    fn signed(&mut self, term: Term) -> Option<Slot> {
        if !fits_word(term.range()) {
            return self.compute(term, true);
        }
        let slot = self.bits(term)?;
        if is_unsigned(term.range()) {
            self.commands.push(Command::Require(Test { slot, is_inside: true, low: 0, span: i64::MAX as u64 }));
        }
        Some(slot)
    }

    /// A slot that has the term's value modulo 2^64.
    fn bits(&mut self, term: Term) -> Option<Slot> {
        self.compute(term, false)
    }

    fn part(&mut self, term: Term, is_exact: bool) -> Option<Slot> {
        if is_exact { self.signed(term) } else { self.bits(term) }
    }

    fn wrapped(&mut self, term: Term, wrap: Wrap) -> Option<Slot> {
        let (parts, constant) = term.linear();
        self.sum(&parts, constant, wrap, false)
    }

    fn sum(&mut self, parts: &[(i128, Term)], constant: i128, wrap: Wrap, is_exact: bool) -> Option<Slot> {
        let word = |number: i128| if is_exact { number.try_into().ok() } else { Some(number as i64) };
        let mut slots = Vec::new();
        for &(factor, part) in parts {
            slots.push((self.part(part, is_exact)?, word(factor)?));
        }
        while let [.., (a, first), (b, second)] = slots[..]
            && slots.len() > 2
        {
            let (parts, factors) = ([a, b], [first, second]);
            slots.truncate(slots.len() - 2);
            slots.push((
                self.emit(|to| Command::Sum { to, parts, factors, constant: 0, wrap: Wrap::NONE, is_exact }),
                1,
            ));
        }
        let constant = word(constant)?;
        let [(a, first), (b, second)] = [0, 1].map(|index| slots.get(index).copied().unwrap_or((self.zero, 1)));
        Some(match (first, slots.len()) {
            (1, ..2) if constant == 0 && wrap == Wrap::NONE => a,
            (1, ..2) if !is_exact || slots.is_empty() => {
                self.emit(|to| Command::Offset { to, from: a, constant, wrap })
            }
            _ => self.emit(|to| Command::Sum { to, parts: [a, b], factors: [first, second], constant, wrap, is_exact }),
        })
    }

    fn compute(&mut self, term: Term, is_exact: bool) -> Option<Slot> {
        Some(match *term.kind() {
            Kind::Var(_) => self.slot(term.as_var()?),
            Kind::Constant(value) => self.sum(&[], value, Wrap::NONE, is_exact)?,
            Kind::Sum(ref parts, constant) => self.sum(parts, constant, Wrap::NONE, is_exact)?,
            Kind::Binary(operator, a, b) => self.binary(operator, [a, b], term.range(), is_exact)?,
            Kind::Wrap(inner, range) if let Some(wrap) = Wrap::into(range).filter(|_| !is_exact) => {
                self.wrapped(inner, wrap)?
            }
            Kind::Wrap(inner, range) if range.includes(SIGNED) => self.signed(inner)?,
            Kind::Wrap(inner, Interval { low: 0, high }) => {
                let (from, divisor) = (self.number(inner)?, (high + 1).try_into().ok()?);
                self.emit(|to| Command::Modulo { to, from, divisor })
            }
            Kind::Ite(condition, a, b) => {
                let (condition, parts) = (self.signed(condition)?, [self.part(a, is_exact)?, self.part(b, is_exact)?]);
                self.emit(|to| Command::Select { to, condition, parts })
            }
            Kind::Within(..) | Kind::Not(_) => {
                let test = self.test(term)?;
                self.emit(|to| Command::Test { to, test })
            }
            Kind::And(ref conditions) => {
                let slots: Vec<Slot> = conditions.iter().map(|&own| self.bits(own)).collect::<Option<_>>()?;
                slots.into_iter().reduce(|a, b| self.emit(|to| Command::And { to, parts: [a, b] }))?
            }
            _ => return None,
        })
    }

    fn binary(&mut self, operator: Operator, [a, b]: [Term; 2], range: Interval, is_exact: bool) -> Option<Slot> {
        Some(match (operator, b.as_constant()) {
            (Operator::Add, _) => self.sum(&[(1, a), (1, b)], 0, Wrap::NONE, is_exact)?,
            (Operator::Multiply | Operator::Multiply64, _) => {
                let parts = [self.part(a, is_exact)?, self.part(b, is_exact)?];
                self.emit(|to| Command::Product { to, parts, is_exact })
            }
            (Operator::BitAnd, _) => {
                let parts = [self.part(a, is_exact)?, self.part(b, is_exact)?];
                self.emit(|to| Command::And { to, parts })
            }
            (Operator::FloorDivide, Some(divisor)) if divisor.count_ones() == 1 && divisor <= 1 << 63 => {
                let from = self.number(a)?;
                self.emit(|to| Command::ShiftRight { to, from, bits: divisor.ilog2() })
            }
            _ => {
                let (parts, is_unsigned) = ([self.number(a)?, self.number(b)?], is_unsigned(range));
                self.emit(|slot| Command::Apply { to: Number { slot, is_unsigned }, operator, parts })
            }
        })
    }
}
