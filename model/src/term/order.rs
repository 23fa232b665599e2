//! The order of terms, which decides the normal forms of sums and conjunctions.
//!
//! Terms are compared by a key, and by their parts where the keys are equal. The key is computed from the structure
//! alone, by the arithmetic below, so the order is the same in every process and with every compiler and dependency.
//! The hashes in proof files of version 1 are made of these keys.

use std::cmp::Ordering;

use super::{FloatOperator, Kind, Operator, Role, Term};
use crate::interval::Interval;

/// A polynomial in the words that describe a term.
#[derive(Clone, Copy)]
struct Key(u64);

impl Key {
    fn starting_with(tag: u64) -> Key {
        Key(0).word(tag)
    }

    fn word(self, word: u64) -> Key {
        Key(self.0.wrapping_add(word).wrapping_mul(0xf135_7aea_2e62_a9c5))
    }

    fn number(self, number: i128) -> Key {
        self.word(number as u64).word((number >> 64) as u64)
    }

    fn interval(self, interval: Interval) -> Key {
        self.number(interval.low).number(interval.high)
    }

    fn terms(self, terms: &[Term]) -> Key {
        terms.iter().fold(self, |key, term| key.word(term.key()))
    }

    fn role(self, role: Role) -> Key {
        match role {
            Role::State => self.word(0),
            Role::Next => self.word(1),
            Role::Input(step) => self.word(2).word(step.into()),
        }
    }

    fn operator(self, operator: Operator) -> Key {
        match operator {
            Operator::Add => self.word(0),
            Operator::Multiply => self.word(1),
            Operator::Multiply64 => self.word(2),
            Operator::Divide => self.word(3),
            Operator::Remainder => self.word(4),
            Operator::FloorDivide => self.word(5),
            Operator::BitAnd => self.word(6),
            Operator::Float(operator, bytes) => self.word(7).float_operator(operator).word(bytes.into()),
        }
    }

    /// No saved system has such an operator, so its place in the enum may serve.
    fn float_operator(self, operator: FloatOperator) -> Key {
        self.word(operator as u64)
    }

    /// The high bits of a product are the well-mixed ones, and hash tables need good low bits too.
    fn finish(self) -> u64 {
        let rotated = self.0.rotate_left(26);
        (rotated ^ (rotated >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9)
    }
}

pub(super) fn key_of(kind: &Kind) -> u64 {
    let key = match *kind {
        Kind::Constant(value) => Key::starting_with(0).number(value),
        Kind::Var(info) => Key::starting_with(1)
            .role(info.role)
            .word(info.index.into())
            .interval(info.range)
            .word(info.is_array.into()),
        Kind::Sum(ref parts, constant) => {
            let start = Key::starting_with(2).word(parts.len() as u64);
            parts.iter().fold(start, |key, &(factor, part)| key.number(factor).terms(&[part])).number(constant)
        }
        Kind::Binary(operator, a, b) => Key::starting_with(3).operator(operator).terms(&[a, b]),
        Kind::Wrap(inner, range) => Key::starting_with(4).terms(&[inner]).interval(range),
        Kind::Ite(condition, a, b) => Key::starting_with(5).terms(&[condition, a, b]),
        Kind::Within(inner, bounds) => Key::starting_with(6).terms(&[inner]).interval(bounds),
        Kind::Not(inner) => Key::starting_with(7).terms(&[inner]),
        Kind::And(ref parts) => Key::starting_with(8).word(parts.len() as u64).terms(parts),
        Kind::Select(array, index) => Key::starting_with(9).terms(&[array, index]),
        Kind::Store(array, index, value) => Key::starting_with(10).terms(&[array, index, value]),
        Kind::Fill(value) => Key::starting_with(11).terms(&[value]),
    };
    key.finish()
}

impl Term {
    pub(crate) fn key(self) -> u64 {
        self.0.key
    }
}

impl Ord for Term {
    fn cmp(&self, other: &Term) -> Ordering {
        // Keys do collide: those of `x < 0` and `x >= 0`, for one.
        let by_parts = || if self == other { Ordering::Equal } else { self.kind().cmp(other.kind()) };
        self.key().cmp(&other.key()).then_with(by_parts)
    }
}

impl PartialOrd for Term {
    fn partial_cmp(&self, other: &Term) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
