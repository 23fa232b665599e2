//! Reading and writing bit-fields. A run of adjacent ones is one memory location, so a write rewrites them all.

use propter_model::interval::Interval;
use propter_model::program::{Access, Instruction};
use propter_model::scalar::Scalar;
use propter_model::term::Term;

use super::{Lowerer, Operand};
use crate::types::{Bits, Rank, Type};

/// A longer run is read and written in pieces of this many bytes.
const LARGEST_PIECE: u32 = 8;

/// The bytes of a run that one access moves, and the part of a field that lies in them.
struct Piece {
    access: Access,
    /// Where the part starts in the piece, and in the field.
    start: u32,
    start_in_field: u32,
    /// Zero if the field lies elsewhere.
    width: u32,
}

fn pieces(run: Term, field: Bits, is_atomic: bool) -> impl Iterator<Item = Piece> {
    (0..field.bytes).step_by(LARGEST_PIECE as usize).map(move |offset| {
        let bytes = LARGEST_PIECE.min(field.bytes - offset);
        let (first, end) = (field.start.max(8 * offset), (field.start + field.width).min(8 * (offset + bytes)));
        Piece {
            access: Access { is_atomic, ..Access::plain(run + i128::from(offset), Scalar::unsigned(bytes as u8)) },
            start: first - 8 * offset,
            start_in_field: first - field.start,
            width: end.saturating_sub(first),
        }
    })
}

impl Piece {
    /// The `word` with its part of the field set to that of `value`.
    fn insert(&self, word: Term, value: Term) -> Term {
        if self.width == 0 {
            return word;
        }
        let change = value.bits(self.start_in_field, self.width) - word.bits(self.start, self.width);
        (word + change.scaled(1 << self.start)).wrap(self.access.scalar.range())
    }
}

impl Lowerer {
    /// gcc goes by the field's width and not by its declared type: a narrow one is promoted to `int`, and a wide one
    /// has a type of its own.
    fn bit_field_value(&self, declared: &Type, bits: Bits, value: Term) -> Operand {
        let signed = declared.is_signed();
        let ty = match bits.width {
            ..32 => Type::int(),
            32 => Type::integer(Rank::Int, signed),
            33..64 => Type::integer(Rank::Wide(bits.width), signed),
            _ => declared.clone(),
        };
        Operand::new(&ty, value.wrap(Interval::of_bits(bits.width, signed)))
    }

    pub(super) fn load_bit_field(&mut self, ty: &Type, run: Term, bits: Bits) -> Operand {
        let mut value = Term::from(0);
        for piece in pieces(run, bits, self.counts_as_atomic(ty)).filter(|piece| piece.width > 0) {
            value = value + self.read(piece.access).floor_divide(1 << piece.start).scaled(1 << piece.start_in_field);
        }
        self.bit_field_value(ty, bits, value)
    }

    pub(super) fn store_bit_field(&mut self, ty: &Type, run: Term, bits: Bits, value: Term) -> Operand {
        for piece in pieces(run, bits, self.counts_as_atomic(ty)) {
            let word = self.read(piece.access);
            self.emit(Instruction::Store(piece.access, piece.insert(word, value)));
        }
        self.bit_field_value(ty, bits, value)
    }
}
