//! IEEE 754 arithmetic on numbers that are held as their bits.

use super::{Kind, Operator, Term};
use crate::interval::Interval;

/// An operation on floating-point numbers. One that has a single operand ignores the second.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum FloatOperator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Less,
    Equal,
    FromInteger,
    /// Rounds towards zero. A number that fits no integer type of C gives an integer that fits none.
    ToInteger,
    /// Converts from the other one of `float` and `double`.
    Resize,
    SquareRoot,
    Floor,
}

const INTEGERS: Interval = Interval::of_bits(66, true);

fn number(bits: i128, bytes: u8) -> f64 {
    if bytes == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits as u64) }
}

/// The bits of the `float` or `double` that is nearest to the number.
pub fn float_bits(number: f64, bytes: u8) -> i128 {
    if bytes == 4 { (number as f32).to_bits().into() } else { number.to_bits().into() }
}

impl FloatOperator {
    /// Computes in `double`, which has enough digits that rounding to it first never changes a `float` result.
    pub(super) fn apply(self, bytes: u8, a: i128, b: i128) -> i128 {
        let (x, y) = (number(a, bytes), number(b, bytes));
        let result = match self {
            FloatOperator::Less => return (x < y).into(),
            FloatOperator::Equal => return (x == y).into(),
            FloatOperator::ToInteger => return if x.is_nan() { INTEGERS.high } else { INTEGERS.nearest(x as i128) },
            FloatOperator::FromInteger if bytes == 4 => (a as f32).into(),
            FloatOperator::FromInteger => a as f64,
            FloatOperator::Resize => number(a, 12 - bytes),
            FloatOperator::Add => x + y,
            FloatOperator::Subtract => x - y,
            FloatOperator::Multiply => x * y,
            FloatOperator::Divide => x / y,
            FloatOperator::SquareRoot => x.sqrt(),
            FloatOperator::Floor => x.floor(),
        };
        float_bits(result, bytes)
    }

    pub(super) fn range(self, bytes: u8) -> Interval {
        match self {
            FloatOperator::Less | FloatOperator::Equal => Interval::BOOL,
            FloatOperator::ToInteger => INTEGERS,
            _ => Interval::of_bits(8 * u32::from(bytes), false),
        }
    }
}

/// The whole number that a `double` was made from, if it is so small that neither it nor a difference is rounded.
fn whole_number(double: Term) -> Option<Term> {
    match *double.kind() {
        Kind::Binary(Operator::Float(FloatOperator::FromInteger, 8), whole, _) => {
            Interval::of_bits(52, true).includes(whole.range()).then_some(whole)
        }
        _ => None,
    }
}

/// The operation on `double`s as one on the integers that they were made from, which a solver can reason about. That
/// covers a difference of two times and its comparison with a limit.
pub(super) fn on_whole_numbers(operator: FloatOperator, a: Term, b: Term) -> Option<Term> {
    let limit = |term: Term| term.as_constant().map(|bits| number(bits, 8)).filter(|limit| limit.abs() < 1e18);
    match (operator, whole_number(a), whole_number(b)) {
        (FloatOperator::Subtract, Some(a), Some(b)) => {
            Some(Term::binary(Operator::Float(FloatOperator::FromInteger, 8), a - b, 0.into()))
        }
        (FloatOperator::Less, Some(a), None) => Some(a.less_than(limit(b)?.ceil() as i128)),
        (FloatOperator::Less, None, Some(b)) => Some(!b.at_most(limit(a)?.floor() as i128)),
        (FloatOperator::Equal, Some(a), None) => {
            limit(b).map(|limit| a.equals(limit as i128) & (limit.fract() == 0.0).into())
        }
        _ => None,
    }
}
