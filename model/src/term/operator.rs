//! The operators that are not linear: their values and their ranges.

use super::FloatOperator;
use crate::interval::Interval;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Operator {
    /// A sum whose constant or coefficients are too large to be a [`super::Kind::Sum`].
    Add,
    Multiply,
    /// The product modulo 2^64, for factors whose exact product would not fit the evaluator.
    Multiply64,
    /// Rounds towards zero, as C does. Zero for a zero divisor.
    Divide,
    /// Has the sign of the dividend, as in C. Zero for a zero divisor.
    Remainder,
    /// Rounds down. The divisor is a positive constant.
    FloorDivide,
    /// On two's complement operands of at most 64 bits.
    BitAnd,
    /// On floating-point numbers of so many bytes. No solver reasons about it.
    Float(FloatOperator, u8),
}

impl Operator {
    /// `None` when the result is too large to represent.
    pub fn apply(self, a: i128, b: i128) -> Option<i128> {
        match self {
            Operator::Add => a.checked_add(b),
            Operator::Multiply => a.checked_mul(b),
            Operator::Multiply64 => Some((a as u64).wrapping_mul(b as u64).into()),
            Operator::Divide | Operator::Remainder if b == 0 => Some(0),
            Operator::Divide => a.checked_div(b),
            Operator::Remainder => a.checked_rem(b),
            Operator::FloorDivide => a.checked_div_euclid(b),
            Operator::BitAnd => Some(a & b),
            Operator::Float(operator, bytes) => Some(operator.apply(bytes, a, b)),
        }
    }

    /// Holds every result for operands from `a` and `b`.
    pub fn range(self, a: Interval, b: Interval) -> Interval {
        if let (Some(a), Some(b)) = (a.as_point(), b.as_point())
            && let Some(value) = self.apply(a, b)
        {
            return Interval::point(value);
        }
        let symmetric = |range: Interval| range.hull(range.scaled(-1));
        match self {
            Operator::Float(operator, bytes) => operator.range(bytes),
            Operator::Add => a.plus(b),
            Operator::Multiply => a.times(b),
            Operator::Multiply64 => Interval::of_bits(64, false),
            Operator::Divide if b.low >= 0 => a.hull(Interval::point(0)),
            Operator::Divide => symmetric(a),
            Operator::Remainder => {
                let divisors = symmetric(b);
                let below = if divisors.is_finite() { (divisors.high - 1).max(0) } else { divisors.high };
                a.hull(Interval::point(0)).meet(symmetric(Interval::new(0, below)))
            }
            Operator::FloorDivide => a.floor_divided(b.low),
            Operator::BitAnd => match (a.low >= 0, b.low >= 0) {
                (true, true) => Interval::new(0, a.high.min(b.high)),
                (true, false) => Interval::new(0, a.high),
                (false, true) => Interval::new(0, b.high),
                (false, false) => {
                    let bits = [8, 16, 32, 64].into_iter().map(|bits| Interval::of_bits(bits, true));
                    bits.into_iter().find(|range| range.includes(a.hull(b))).unwrap_or(Interval::ALL)
                }
            },
        }
    }
}
