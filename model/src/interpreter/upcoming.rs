//! What a thread's next step is going to touch.

use super::addresses::object_of;
use super::datum::Oracle;
use super::{Attention, Interpreter, Stop, ThreadId};

use crate::program::{Exit, Instruction};
use crate::scalar::{Scalar, address_of};

/// A valid load or store.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Footprint {
    pub address: i128,
    pub scalar: Scalar,
    pub is_write: bool,
    pub is_atomic: bool,
}

impl Footprint {
    pub fn races_with(&self, other: &Footprint) -> bool {
        let end = |access: &Footprint| access.address + i128::from(access.scalar.bytes());
        let overlaps = self.address.max(other.address) < end(self).min(end(other));
        overlaps && (self.is_write || other.is_write) && !(self.is_atomic && other.is_atomic)
    }
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Upcoming {
    /// No step yet. The thread has gone round a loop, and may do so for ever.
    Loop,
    /// It depends on the thread's registers alone, and no other thread can tell.
    Private,
    /// The choice whether a spurious event happens. It is private too.
    Spurious,
    Checkpoint(u32),
    /// A wait that others may win every time.
    UnfairWait,
    Access(Footprint),
    Lock(i128),
    Unlock(i128),
    /// Resets, ends or inspects all of the objects at these addresses, and maybe the thread.
    Objects(Vec<i128>),
    Spawn,
    Join,
    AtomicBegin,
}

impl Interpreter<'_> {
    /// Runs what comes before the thread's next step, or one round of a loop.
    pub fn approach(&mut self, thread: ThreadId, oracle: &mut dyn Oracle) -> Result<Upcoming, Stop> {
        if !self.is_running(thread) {
            return Err(Stop::BadChoice);
        }
        if !self.is_attentive(Attention::Effects)
            && let Some(upcoming) = self.approach_quickly(thread)
        {
            return Ok(upcoming);
        }
        self.approach_in_general(thread, oracle)
    }

    #[inline(never)]
    fn approach_in_general(&mut self, thread: ThreadId, oracle: &mut dyn Oracle) -> Result<Upcoming, Stop> {
        while !self.stands_at_step(thread) {
            let frame = self.frame(thread);
            let block = frame.block();
            let jumps = frame.instruction().is_none() && !matches!(frame.exit(), Exit::Return(_));
            self.execute_next(thread, oracle)?;
            let has_jumped_back = jumps && self.frame(thread).block() <= block;
            if has_jumped_back || !self.is_attentive(Attention::Effects) && self.compute(thread) {
                return Ok(Upcoming::Loop);
            }
        }
        let (own, frame) = (self.thread(thread), self.frame(thread));
        match (frame.instruction(), frame.exit()) {
            (Some(instruction), _) => {
                self.noting_layout(thread, oracle, |this, oracle| this.classify(thread, instruction, oracle))
            }
            (None, Exit::Return(_)) if own.frames.len() > 1 => Ok(Upcoming::Objects(own.innermost_objects().to_vec())),
            (None, Exit::Return(_) | Exit::EndThread(_)) => {
                let stack = own.stack_objects.iter().copied();
                Ok(Upcoming::Objects(stack.chain(own.thread_locals.iter().map(|pair| pair.1)).collect()))
            }
            (None, _) => Ok(Upcoming::Private),
        }
    }

    /// Whether [`Interpreter::execute_next`] would take a step.
    #[inline]
    pub fn stands_at_step(&self, thread: ThreadId) -> bool {
        let operation = self.frame(thread).operation();
        operation.is_step || operation.is_return && self.thread(thread).frames.len() == 1
    }

    /// An address in the object that the thread's next instruction works on, if that object's life has ended.
    pub fn ended_object(&self, thread: ThreadId) -> Option<i128> {
        let pointer = self.thread(thread).evaluate(self.frame(thread).instruction()?.address()?).ok()?.in_own_layout();
        let number = object_of(pointer)?;
        self.memory.get(number)?.ended.map(|_| address_of(number))
    }

    fn classify(&self, thread: ThreadId, instruction: &Instruction, oracle: &mut dyn Oracle) -> Result<Upcoming, Stop> {
        Ok(match *instruction {
            Instruction::Load(_, access) | Instruction::Store(access, _) => {
                let address = self.address(thread, access.address, access.scalar.bytes(), oracle)?;
                self.memory.locate(address, access.scalar.bytes().max(1), oracle)?;
                Upcoming::Access(Footprint {
                    address,
                    scalar: access.scalar,
                    is_write: matches!(instruction, Instruction::Store(..)),
                    is_atomic: access.is_atomic || self.thread(thread).atomic_depth > 0,
                })
            }
            Instruction::Lock(mutex) => Upcoming::Lock(self.address(thread, mutex, 0, oracle)?),
            Instruction::Unlock(mutex) => Upcoming::Unlock(self.address(thread, mutex, 0, oracle)?),
            Instruction::Reset { object, .. }
            | Instruction::EndLife(object)
            | Instruction::InUse { start: object, .. } => {
                Upcoming::Objects(vec![self.address(thread, object, 0, oracle)?])
            }
            Instruction::Free(block) => Upcoming::Objects(vec![self.freed_address(thread, block, oracle)?]),
            Instruction::Checkpoint(number) => Upcoming::Checkpoint(number),
            Instruction::Wait { may_starve: true, .. } => Upcoming::UnfairWait,
            Instruction::Spurious(_) => Upcoming::Spurious,
            Instruction::Spawn { .. } => Upcoming::Spawn,
            Instruction::Join { .. } => Upcoming::Join,
            Instruction::AtomicBegin => Upcoming::AtomicBegin,
            _ => Upcoming::Private,
        })
    }
}
