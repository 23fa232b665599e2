//! What a weak memory model needs of the interpreter: the orders of accesses and fences, and accesses that pass memory by.
//!
//! Memory always holds the last value in each location's modification order. A stale load gets an earlier value, and a
//! store that comes before another one in that order leaves memory as it is.

use super::datum::{Datum, Oracle};
use super::{Choice, Interpreter, Stop, ThreadId};
use crate::order::Order;
use crate::program::Instruction;
use crate::scalar::{Scalar, split_address};
use crate::source::Span;
use crate::term::Term;

/// A schedule's values near this one are for accesses that pass memory by. No load has a value that large.
const BYPASS: i128 = 1 << 120;
/// A large odd number, to mix a hash with.
const MULTIPLIER: u128 = 0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645;

/// A place in the program that has a memory order.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct Site(usize);

#[derive(Clone, Copy, Debug)]
pub struct Fence {
    pub order: Order,
    pub site: Site,
    pub span: Span,
}

/// A value, and how it was stored.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Stored {
    pub scalar: Scalar,
    pub value: Datum,
}

impl Choice {
    /// For a load that gets this value whatever memory holds, or a store that leaves memory as it is.
    pub fn bypassing(thread: ThreadId, value: i128) -> Choice {
        Choice { thread, value: BYPASS + value }
    }
}

impl Interpreter<'_> {
    /// From now on, the fences that are passed are kept for [`Interpreter::take_fences`].
    pub fn keep_fences(&mut self) {
        self.fences = Some(Vec::new());
    }

    pub fn take_fences(&mut self) -> Vec<Fence> {
        self.fences.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub(super) fn pass_fence(&mut self, thread: ThreadId, order: Term) {
        if self.fences.is_some() {
            let (order, span) = (self.order_of(thread, order), self.users_spans(thread).next().unwrap_or_default());
            let fence = Fence { order, site: self.site(thread), span };
            self.fences.iter_mut().for_each(|fences| fences.push(fence));
        }
    }

    /// An order that depends on an open input may be the weakest.
    fn order_of(&self, thread: ThreadId, order: Term) -> Order {
        self.value_of(thread, order).map_or(Order::Relaxed, Order::numbered)
    }

    #[inline]
    pub fn site(&self, thread: ThreadId) -> Site {
        Site(self.frame(thread).identity())
    }

    /// As [`Interpreter::hash_of_thread`], with the numbers of the objects. `None` if the thread has an open input.
    pub fn exact_hash_of_thread(&self, thread: ThreadId) -> Option<u128> {
        let summary = self.thread(thread).summary(self.memory.conventions);
        let with_link = |hash: u128, &link: &usize| hash.wrapping_mul(MULTIPLIER).wrapping_add(link as u128);
        summary.inputs.is_empty().then(|| summary.links.iter().fold(summary.hash, with_link))
    }

    /// Of the load or store that the thread stands before.
    pub fn pending_order(&self, thread: ThreadId) -> Order {
        match self.frame(thread).instruction() {
            Some(Instruction::Load(_, access) | Instruction::Store(access, _)) if access.is_atomic => {
                access.order.map_or(Order::SeqCst, |order| self.order_of(thread, order))
            }
            _ => Order::Plain,
        }
    }

    /// What the thread is about to store.
    pub fn pending_store(&self, thread: ThreadId) -> Option<Stored> {
        let Instruction::Store(access, value) = self.frame(thread).instruction()? else { return None };
        Some(Stored { scalar: access.scalar, value: self.thread(thread).evaluate(*value).ok()? })
    }

    /// What memory holds at a valid address. `None` if that is still undecided.
    pub fn stored_at(&self, address: i128, scalar: Scalar) -> Option<Stored> {
        let (number, offset) = split_address(address);
        let (object, offset) = (self.memory.get(number)?, offset as i64);
        let pointer = self.program.pointer;
        let is_whole = |&(at, _): &(i64, Datum)| at == offset && pointer.bytes() == scalar.bytes();
        match object.read_whole(offset, scalar) {
            Some(value) => Some(Stored { scalar, value }),
            None if let Some((_, value)) = object.pointers_in(offset, scalar.bytes()).into_iter().find(is_whole) => {
                Some(Stored { scalar: pointer, value })
            }
            None => object.read(offset, scalar).map(|value| Stored { scalar, value }),
        }
    }

    /// What a load of this scalar from a valid address would get, if that had been stored there last.
    pub fn loaded_as(
        &self,
        address: i128,
        scalar: Scalar,
        stored: Stored,
        oracle: &mut dyn Oracle,
    ) -> Result<Datum, Stop> {
        if stored.scalar == scalar {
            return Ok(stored.value);
        }
        let mut memory = self.memory.clone();
        memory.store(address, stored.scalar, stored.value, oracle)?;
        memory.load(address, scalar, oracle)
    }

    /// Notes that other threads may get to all that this value leads to, though memory does not hold it.
    pub fn share(&mut self, value: Datum) {
        self.memory.share(value);
    }

    /// Takes the load or the store that the thread stands before without touching memory. A load gets this value.
    pub fn bypass(&mut self, thread: ThreadId, loaded: Datum, oracle: &mut dyn Oracle) -> Result<(), Stop> {
        let instruction = self.frame(thread).instruction().ok_or(Stop::BadChoice)?;
        let (Instruction::Load(_, access) | Instruction::Store(access, _)) = *instruction else {
            return Err(Stop::BadChoice);
        };
        let address = self.address(thread, access.address, access.scalar.bytes(), oracle)?;
        self.memory.locate(address, access.scalar.bytes().max(1), oracle)?;
        let stored = self.pending_store(thread);
        let value = stored.map_or(loaded, |stored| stored.value);
        self.observe_access(thread, address, access.scalar, value, stored.is_some());
        self.complete(thread, instruction, value);
        Ok(())
    }

    /// As [`Interpreter::execute_next`], where a schedule has this value for the instruction.
    #[inline]
    pub fn execute_scheduled(&mut self, thread: ThreadId, value: i128, oracle: &mut dyn Oracle) -> Result<(), Stop> {
        let is_access =
            || matches!(self.frame(thread).instruction(), Some(Instruction::Load(..) | Instruction::Store(..)));
        if is_bypass(value) && is_access() {
            return self.bypass(thread, Datum::Known(value - BYPASS), oracle);
        }
        self.execute_next(thread, oracle)
    }
}

#[inline]
pub fn is_bypass(value: i128) -> bool {
    value > BYPASS / 2
}
