//! Fills or copies a long range of bytes in one step, where no other thread can tell that from a byte at a time.

use super::datum::{Datum, Oracle, Source};
use super::object::{Kind, Object};
use super::{Effect, Interpreter, Stop, ThreadId};
use crate::interval::Interval;
use crate::program::{Bytes, SHORTEST_SWEEP};
use crate::scalar::{Scalar, split_address};
use crate::shape::Part;
use crate::term::Term;

/// A range that is not a whole object takes memory for each value.
const LONGEST_PART: i128 = 1 << 24;

/// Bytes of one object.
#[derive(Clone, Copy)]
struct Range {
    number: usize,
    start: i64,
    size: i64,
    is_whole: bool,
}

/// What the target gets.
enum Filling {
    Repeated(u8),
    /// All that the object with this number holds.
    Contents(usize),
    /// Each with its distance from the start.
    Values(Vec<(i64, Scalar, Datum)>),
}

/// `None` if a byte is still undecided, or is part of a pointer that reaches out of the range.
fn values_in(object: &Object, Range { start, size, .. }: Range) -> Option<Vec<(i64, Scalar, Datum)>> {
    let (mut values, mut done) = (Vec::new(), 0);
    while done < size {
        let whole = object.scalar_at(start + done).filter(|scalar| done + i64::from(scalar.bytes()) <= size);
        let scalar = whole.unwrap_or(Scalar::unsigned(1));
        if object.is_punned_by(start + done, scalar) {
            return None;
        }
        values.push((done, scalar, object.read(start + done, scalar)?));
        done += i64::from(scalar.bytes());
    }
    Some(values)
}

impl Interpreter<'_> {
    /// The range, if all of it is valid and no other thread can write it.
    fn exclusive_range(&self, thread: ThreadId, address: Term, size: i128) -> Option<(Range, &Object)> {
        let (number, start) = split_address(self.thread(thread).evaluate(address).ok()?.known()?);
        let object = self.memory.get(number).filter(|own| own.ended.is_none() && !own.is_text())?;
        let all = object.size.known().filter(|&all| start >= 0 && start + size <= all)?;
        let range = Range { number, start: start as i64, size: size as i64, is_whole: size == all };
        (!object.is_shared || self.has_single_thread()).then_some((range, object))
    }

    fn plan_sweep(&self, thread: ThreadId, target: Term, bytes: Bytes, size: Term) -> Option<(Range, Filling)> {
        let size = self.thread(thread).evaluate(size).ok()?.known().filter(|&size| size >= SHORTEST_SWEEP)?;
        let (range, _) = self.exclusive_range(thread, target, size).filter(|own| own.1.kind != Kind::Literal)?;
        let is_too_long = size > LONGEST_PART;
        let filling = match bytes {
            Bytes::Repeated(_) if is_too_long && !range.is_whole => return None,
            Bytes::Repeated(byte) => Filling::Repeated(self.thread(thread).evaluate(byte).ok()?.known()? as u8),
            Bytes::From(source) => match self.exclusive_range(thread, source, size)? {
                (from, _) if from.number == range.number => return None,
                (from, object) if range.is_whole && from.is_whole && object.is_decided() => {
                    Filling::Contents(from.number)
                }
                _ if is_too_long => return None,
                (from, object) => Filling::Values(values_in(object, from)?),
            },
        };
        Some((range, filling))
    }

    /// Gives 1 if the oracle has it done at once, and otherwise 0.
    pub(super) fn sweep(
        &mut self,
        thread: ThreadId,
        (target, bytes, size): (Term, Bytes, Term),
        oracle: &mut dyn Oracle,
    ) -> Result<Datum, Stop> {
        let plan = self.plan_sweep(thread, target, bytes, size);
        let pace = oracle.choose(Source::Pace, Interval::new(0, plan.is_some().into())).ok_or(Stop::BadChoice)?;
        let Some((range, filling)) = plan.filter(|_| pace.is_nonzero(oracle)) else { return Ok(Datum::ZERO) };
        let address = crate::scalar::address_of(range.number) + i128::from(range.start);
        let value = match filling {
            Filling::Repeated(byte) => format!("{} bytes of {byte}", range.size),
            _ => format!("a copy of {} bytes", range.size),
        };
        match filling {
            Filling::Repeated(byte) if range.is_whole => self.memory.get_mut(range.number).fill(byte),
            Filling::Repeated(byte) => (0..range.size.into()).try_for_each(|at: i128| {
                self.memory.store(address + at, Scalar::unsigned(1), Datum::Known(byte.into()), oracle)
            })?,
            Filling::Contents(source) => self.memory.copy_contents(range.number, source),
            Filling::Values(values) => values.into_iter().try_for_each(|(at, scalar, value)| {
                self.memory.store(address + i128::from(at), scalar, value, oracle)
            })?,
        }
        self.observe_at(thread, address, Part::Outermost, |name| Effect::Write { name, value });
        Ok(Datum::Known(1))
    }
}
