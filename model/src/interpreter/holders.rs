//! The integers of a state, each with what holds it, for a search that replaces them by more general ones.

use super::Interpreter;
use super::datum::Datum;
use super::memory::Origin;
use crate::interval::Interval;
use crate::scalar::{POINTERS, Scalar, split_address};
use crate::term::Var;

/// A variable in all runs and threads at once.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Holder {
    /// With a number that no other function has.
    Register(usize, Var),
    /// With its offset.
    Cell(Origin, i64),
}

impl Interpreter<'_> {
    pub fn holder_at(&self, address: i128) -> Option<Holder> {
        Some(Holder::Cell(self.origin_at(address)?.0, split_address(address).1 as i64))
    }

    /// Offers each integer that may still be read, with the range of its type. Memory that is still zero has none.
    pub fn replace_integers(&mut self, mut replace: impl FnMut(Holder, Interval, Datum) -> Option<Datum>) {
        for thread in 1..=self.threads.len() {
            let own = self.thread(thread);
            let mut changes = Vec::new();
            for (depth, frame) in own.frames.iter().enumerate() {
                let is_integer = |register: &Var| register.range().is_finite() && register.range() != POINTERS;
                for register in frame.live(depth + 1 < own.frames.len()).filter(is_integer) {
                    let holder = Holder::Register(std::ptr::from_ref(frame.function).addr(), register);
                    let value = replace(holder, register.range(), own.get_in(frame, register));
                    changes.extend(value.map(|value| (*frame, register, value)));
                }
            }
            for (frame, register, value) in changes {
                self.thread_mut(thread).set_in(&frame, register, value);
            }
        }
        let mut changes = Vec::new();
        for (number, object) in self.objects() {
            for cell in object.cells().filter(|cell| matches!(cell.scalar, Scalar::Int { .. })) {
                let value = replace(Holder::Cell(object.origin, cell.offset), cell.scalar.range(), cell.value);
                changes.extend(value.map(|value| (number, *cell, value)));
            }
        }
        for (number, cell, value) in changes {
            self.memory.get_mut(number).write(cell.offset, cell.scalar, value);
        }
    }
}
