//! The commonest instructions, where all that they use is a known number and nobody observes them. That is most of a
//! long run, and takes a fraction of the time here.
//!
//! Each shortcut does just what `execute.rs` would, or else nothing.

use std::rc::Rc;

use super::thread::{Frame, Thread};
use super::{DEEPEST_CALL, Datum, Footprint, Interpreter, ThreadId, Upcoming};
use crate::program::{BlockId, Exit, Instruction, Program};
use crate::scalar::Scalar;
use crate::term::{Kind, Term};

/// A larger term may share its parts, which only the general evaluation makes use of.
const LARGEST_TERM: u32 = 200;

impl Frame<'_> {
    /// `None` if the term is large, its value is, or that depends on an open register.
    #[inline(always)]
    pub fn known(&self, term: Term) -> Option<i128> {
        match term.kind() {
            Kind::Var(info) => self.known_register(info.index),
            Kind::Constant(value) => Some(*value),
            Kind::Within(inner, bounds) if let Kind::Var(info) = inner.kind() => {
                Some(bounds.contains(self.known_register(info.index)?).into())
            }
            Kind::Sum(parts, constant)
                if let [(1, inner)] = **parts
                    && let Kind::Var(info) = inner.kind() =>
            {
                self.known_register(info.index)?.checked_add(*constant)
            }
            _ => self.known_compound(term),
        }
    }

    #[inline(never)]
    fn known_compound(&self, term: Term) -> Option<i128> {
        match term.kind() {
            _ if term.size() > LARGEST_TERM => None,
            Kind::Sum(parts, constant) => {
                let mut sum = *constant;
                for &(factor, part) in parts {
                    sum = sum.checked_add(factor.checked_mul(self.known(part)?)?)?;
                }
                Some(sum)
            }
            Kind::Binary(operator, a, b) => operator.apply(self.known(*a)?, self.known(*b)?),
            Kind::Wrap(a, range) => Some(range.wrap(self.known(*a)?)),
            Kind::Ite(condition, a, b) => self.known(if self.known(*condition)? != 0 { *a } else { *b }),
            Kind::Within(a, bounds) => Some(bounds.contains(self.known(*a)?).into()),
            Kind::Not(a) => Some((self.known(*a)? == 0).into()),
            Kind::And(parts) => {
                for &part in parts {
                    if self.known(part)? == 0 {
                        return Some(0);
                    }
                }
                Some(1)
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn known_case(&self, cases: &[(Term, BlockId)]) -> Option<BlockId> {
        let (last, others) = cases.split_last()?;
        for &(condition, target) in others {
            if self.known(condition)? != 0 {
                return Some(target);
            }
        }
        Some(last.1)
    }
}

impl<'p> Thread<'p> {
    /// Runs the assignments, checks, branches and calls ahead. Gives `Some` if it has stopped after a jump back.
    #[inline(always)]
    fn compute(&mut self, program: &'p Program) -> Option<()> {
        let mut depth = self.frames.len();
        let mut frame = self.frames.last_mut()?;
        loop {
            match frame.instruction() {
                Some(&Instruction::Assign(register, term)) => frame.set_known(register, frame.known(term)?),
                Some(&Instruction::Require(condition, _)) if frame.known(condition)? != 0 => {}
                Some(Instruction::Call { callee, arguments, .. }) if depth < DEEPEST_CALL => {
                    let function = program.function_at(frame.known(*callee)?)?;
                    let mut called = Frame::new(function, &[]);
                    for (index, &argument) in arguments.iter().enumerate() {
                        let value = frame.known(argument)?;
                        function.parameters.get(index).into_iter().for_each(|&own| called.set_known(own, value));
                    }
                    depth += 1;
                    self.frames.push(called);
                    frame = self.frames.last_mut()?;
                    continue;
                }
                Some(_) => return None,
                None if let &Exit::Return(result) = frame.exit() => {
                    let result = frame.known(result).filter(|_| depth > 1 && !frame.plan.has_stack_objects)?;
                    depth -= 1;
                    self.frames.truncate(depth);
                    frame = self.frames.last_mut()?;
                    if let Some(&Instruction::Call { result: Some(register), .. }) = frame.instruction() {
                        frame.set_known(register, result);
                    }
                }
                None => {
                    let target = match frame.exit() {
                        Exit::Jump(target) => *target,
                        Exit::Branch(cases) => frame.known_case(cases)?,
                        _ => return None,
                    };
                    let goes_back = target <= frame.block;
                    frame.jump(target);
                    if goes_back {
                        return Some(());
                    }
                    continue;
                }
            }
            frame.position += 1;
        }
    }
}

impl Interpreter<'_> {
    /// Runs as much as it can of what comes before a running thread's next step, but stops after a jump back. Tells
    /// whether it has made one. Nothing of it is observed.
    pub fn compute(&mut self, thread: ThreadId) -> bool {
        let program = self.program;
        self.thread_mut(thread).compute(program).is_some()
    }

    /// What the thread stands before, if that is a valid access or is about a mutex.
    #[inline(always)]
    pub(super) fn classify_quickly(&self, thread: ThreadId) -> Option<Upcoming> {
        let own = self.thread(thread);
        let frame = own.frames.last()?;
        Some(match *frame.instruction()? {
            ref instruction @ (Instruction::Load(_, access) | Instruction::Store(access, _)) => {
                let address = frame.known(access.address)?;
                self.memory.locate_known(address, access.scalar)?;
                Upcoming::Access(Footprint {
                    address,
                    scalar: access.scalar,
                    is_write: matches!(instruction, Instruction::Store(..)),
                    is_atomic: access.is_atomic || own.atomic_depth > 0,
                })
            }
            Instruction::Lock(mutex) => Upcoming::Lock(frame.known(mutex)?),
            Instruction::Unlock(mutex) => Upcoming::Unlock(frame.known(mutex)?),
            _ => return None,
        })
    }

    /// Gives `Some` if it has run the thread's next instruction.
    #[inline(always)]
    pub(super) fn execute_quickly(&mut self, thread: ThreadId) -> Option<()> {
        let own = Rc::make_mut(&mut self.threads[thread - 1]);
        own.forget_summary();
        let (frame, memory) = (own.frames.last_mut()?, &mut self.memory);
        match *frame.instruction()? {
            Instruction::Load(target, access) => {
                frame.set_known(target, memory.load_known(frame.known(access.address)?, access.scalar)?)
            }
            Instruction::Store(access, value) => {
                memory.store_plainly(frame.known(access.address)?, access.scalar, Datum::Known(frame.known(value)?))?
            }
            Instruction::Lock(mutex) => {
                let mutex = frame.known(mutex)?;
                memory.load_known(mutex, Scalar::OWNER).filter(|&owner| owner == 0)?;
                memory.store_plainly(mutex, Scalar::OWNER, Datum::Known(thread as i128))?
            }
            Instruction::Unlock(mutex) => memory.store_plainly(frame.known(mutex)?, Scalar::OWNER, Datum::ZERO)?,
            Instruction::Assume(condition) | Instruction::Wait { until: condition, .. }
                if frame.known(condition)? != 0 => {}
            _ => return None,
        }
        frame.position += 1;
        Some(())
    }
}
