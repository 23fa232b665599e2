//! Where the pointer that a term computes comes from.
//!
//! An index cannot lead out of an object, so only the base of a sum counts. A number that is as wide as a pointer may
//! hold one. Whatever is not understood is a pointer from outside.

use propter_model::interval::Interval;
use propter_model::program::Program;
use propter_model::scalar::{LARGEST_OBJECT, NULL_PAGE, POINTERS, split_address};
use propter_model::term::{Kind, Operator, Term, Var};

use crate::offsets::Offsets;

/// No integer type has values beyond these.
const INTEGERS: Interval = Interval::of_bits(90, true);
/// In ILP32, the numbers that may be the bytes of a pointer to some object.
const NARROW_ADDRESSES: Interval = Interval::new(1 << 19, (1 << 32) - NULL_PAGE.high - 1);

#[derive(Clone, Copy)]
pub enum Source {
    Value(Var),
    /// The function or static with this number.
    Global(usize),
    Outside,
    /// The same, but it is put together from other pointers, as in this term.
    Mixed(Term),
}

pub fn is_near(distance: i128) -> bool {
    distance.abs() < LARGEST_OBJECT
}

/// The functions and statics that the number, or its negation, is an address in.
pub fn globals_at(program: &Program, number: i128) -> impl Iterator<Item = usize> {
    [number, -number].into_iter().map(|own| split_address(own).0).filter(|&own| program.global(own).is_some())
}

/// The same for all constants and factors of the term.
pub fn globals_in(program: &Program, term: Term) -> Vec<usize> {
    let mut globals = Vec::new();
    term.walk(|part| {
        let (parts, constant) = part.linear();
        globals.extend(parts.iter().map(|own| own.0).chain([constant]).flat_map(|own| globals_at(program, own)));
    });
    globals
}

/// Whether this multiple of a term moves a pointer, as opposed to being one or choosing one.
pub fn is_index(factor: i128, part: Term) -> bool {
    let is_choice_of_pointers = || match *part.kind() {
        Kind::Ite(_, a, b) => [a, b].iter().any(|side| !is_near(side.linear().1) || !is_index(1, *side)),
        _ => false,
    };
    is_near(factor) && INTEGERS.includes(part.range()) && !is_choice_of_pointers()
}

#[derive(Clone, Copy)]
pub struct Reader<'p> {
    pub program: &'p Program,
    /// A library model never steps back by an unsigned index.
    pub is_in_model: bool,
}

impl Reader<'_> {
    pub fn is_wide(self, range: Interval) -> bool {
        range.count() >= 1 << (8 * self.program.pointer.bytes())
    }

    /// The values of a term that is no pointer.
    pub fn distances(self, parts: &[(i128, Term)], constant: i128) -> Offsets {
        parts.iter().fold(Offsets::exactly(constant), |sum, &(factor, part)| {
            let range = match *part.kind() {
                Kind::Wrap(inner, _) if self.is_in_model && inner.range().low >= 0 => inner.range(),
                _ => part.range(),
            };
            sum.plus(Offsets::multiples(range, factor))
        })
    }

    /// Tells each source of the term, with what is added to it.
    pub fn read(self, term: Term, shift: Offsets, tell: &mut dyn FnMut(Source, Offsets)) {
        let (parts, constant) = term.linear();
        let (indices, bases): (Vec<_>, Vec<_>) = parts.into_iter().partition(|&(factor, part)| is_index(factor, part));
        let (object, offset) = split_address(constant);
        let without = |base: (i128, Term)| term - base.1.scaled(base.0);
        match bases[..] {
            [] if self.program.global(object).is_some() => {
                tell(Source::Global(object), shift.plus(self.distances(&indices, offset)))
            }
            [] => self.read_number(&indices, constant, shift, tell),
            [(1, base)] if is_near(constant) && base.range() == POINTERS && base.as_var().is_some() => {
                let shift = shift.plus(self.distances(&indices, constant));
                base.as_var().into_iter().for_each(|var| tell(Source::Value(var), shift));
            }
            [base, ..] if bases.len() <= 3 => match *base.1.kind() {
                Kind::Ite(_, a, b) => {
                    [a, b].into_iter().for_each(|side| self.read(without(base) + side.scaled(base.0), shift, tell))
                }
                _ if base.1.range() == Interval::BOOL => {
                    [0, base.0].into_iter().for_each(|value| self.read(without(base) + value, shift, tell))
                }
                _ => tell(Source::Mixed(term), shift),
            },
            _ => tell(Source::Mixed(term), shift),
        }
    }

    fn read_number(
        self,
        parts: &[(i128, Term)],
        constant: i128,
        shift: Offsets,
        tell: &mut dyn FnMut(Source, Offsets),
    ) {
        if self.program.pointer.bytes() == 4 && NARROW_ADDRESSES.contains(constant) {
            tell(Source::Outside, shift);
        }
        let (wide, narrow): (Vec<_>, Vec<_>) = parts.iter().partition(|part| self.is_wide(part.1.range()));
        let shift = shift.plus(self.distances(&narrow, constant));
        match wide[..] {
            [] if narrow.is_empty() => {}
            [(1, part)] => match *part.kind() {
                Kind::Var(_) => part.as_var().into_iter().for_each(|var| tell(Source::Value(var), shift)),
                Kind::Wrap(inner, _) => self.read(inner, shift, tell),
                Kind::Ite(_, a, b) => [a, b].into_iter().for_each(|side| self.read(side, shift, tell)),
                Kind::Binary(Operator::BitAnd, a, b) if a.as_constant().or(b.as_constant()).is_some() => {
                    self.read(if a.as_constant().is_some() { b } else { a }, Offsets::ALL, tell)
                }
                _ => tell(Source::Outside, shift),
            },
            _ => tell(Source::Outside, shift),
        }
    }
}
