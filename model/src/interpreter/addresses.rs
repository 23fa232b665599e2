//! Between pointers and numbers: see [`crate::placement`].

use super::datum::{Datum, Oracle, Source};
use super::memory::Memory;
use super::{Interpreter, Stop, ThreadId};
use crate::interval::Interval;
use crate::placement::{self, Dependence, TOO_LARGE_TO_ENCODE};
use crate::scalar::{POINTERS, Scalar, address_of, split_address};
use crate::source::Span;
use crate::term::Term;

/// A term of this size is no longer followed through other layouts, lest a loop grow it for ever.
const LARGEST_DISPLACED: u32 = 2_000;

/// The object that a pointer is into, unless it comes from outside. It is 0 for an integer that was cast to a pointer.
pub fn object_of(pointer: Datum) -> Option<usize> {
    let term = match pointer {
        Datum::Known(address) => return Some(split_address(address).0),
        Datum::Open(term) => term,
    };
    (term.range().count() < POINTERS.high).then(|| split_address(term.linear().1).0)
}

impl Memory {
    /// The same, but `None` too for a number that only looks like an address, such as `(void *)-1`.
    pub fn pointee(&self, pointer: Datum) -> Option<usize> {
        object_of(pointer).filter(|number| (1..self.number_limit).contains(number))
    }

    /// The unsigned number that the pointer's bytes are.
    pub fn expose(&self, pointer: Datum) -> Result<Datum, Stop> {
        let (scalar, term) = (self.conventions.pointer, pointer.term());
        let Some(object) = self.pointee(pointer) else { return Ok(scalar.encode(term).into()) };
        let start = scalar.encode(address_of(object).into());
        let number = start + (term - address_of(object));
        let nearest = if pointer.known().is_some() { (number, term) } else { (start, address_of(object).into()) };
        if scalar.decode(nearest.0) != nearest.1 {
            return Err(Stop::Unmodelled(TOO_LARGE_TO_ENCODE.into()));
        }
        let alignment = self.get(object).map_or(1, |object| object.shape.alignment);
        let moved = placement::displacement(object, start.as_constant().unwrap_or(0), alignment, scalar);
        Ok((number + moved).wrap(Scalar::unsigned(scalar.bytes()).range()).into())
    }

    /// The pointer whose bytes are this unsigned number.
    pub fn restore(&self, number: Datum, oracle: &mut dyn Oracle) -> Datum {
        let number = match number.displaced() {
            Some(term) => {
                if placement::dependence(term, self.conventions.pointer) == Dependence::Bits {
                    oracle.depend_on_layout();
                }
                placement::in_own_layout(term)
            }
            None => number.term(),
        };
        self.conventions.pointer.decode(number).into()
    }

    /// The value, without the displacements that it does not depend on.
    pub fn simplified(&self, value: Datum, oracle: &mut dyn Oracle) -> Datum {
        match value.displaced() {
            // The most common by far: an address or a handle that is only copied.
            Some(term) if term.size() <= 2 && !term.is_formula() => value,
            Some(term) if term.size() > LARGEST_DISPLACED => value.settled(oracle),
            Some(term) if placement::dependence(term, self.conventions.pointer) == Dependence::None => {
                value.in_own_layout()
            }
            _ => value,
        }
    }
}

/// Passes all questions on, and remembers whether the run has depended on the layout.
struct Listener<'a> {
    oracle: &'a mut dyn Oracle,
    has_depended: bool,
}

impl Oracle for Listener<'_> {
    fn choose(&mut self, source: Source, range: Interval) -> Option<Datum> {
        self.oracle.choose(source, range)
    }

    fn decide(&mut self, condition: Term) -> bool {
        self.oracle.decide(condition)
    }

    fn fix(&mut self, term: Term) -> Option<i128> {
        self.oracle.fix(term)
    }

    fn depend_on_layout(&mut self) {
        self.has_depended = true;
    }
}

impl Interpreter<'_> {
    /// The first place from which the run might have gone another way if the objects had other addresses.
    pub fn layout_dependence(&self) -> Option<Span> {
        self.layout_dependence
    }

    #[inline]
    pub(super) fn noting_layout<T>(
        &mut self,
        thread: ThreadId,
        oracle: &mut dyn Oracle,
        work: impl FnOnce(&mut Self, &mut dyn Oracle) -> T,
    ) -> T {
        let span = self.frame(thread).span();
        let mut listener = Listener { oracle, has_depended: false };
        let result = work(self, &mut listener);
        if listener.has_depended && self.layout_dependence.is_none() {
            let own = self.program.files.is_users(span).then_some(span);
            let place = own.or(self.users_spans(thread).next());
            self.layout_dependence = Some(place.unwrap_or(span));
        }
        result
    }
}
