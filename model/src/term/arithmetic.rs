//! Constructors of integer and array terms.

use std::ops::{Add, Mul, Neg, Sub};

use super::{Kind, Operator, Term};
use crate::interval::Interval;

/// Folded numbers stay below this, so that a few of them can be added without overflow.
const LARGEST_FOLDED: u128 = 1 << 120;

fn foldable(value: Option<i128>) -> Option<i128> {
    value.filter(|value| value.unsigned_abs() < LARGEST_FOLDED)
}

/// In a longer sum, parts that wrap are kept, since other terms share them.
const SHORT_SUM: u32 = 24;
const LARGEST_COUNTED: i128 = 1 << 16;

impl Term {
    /// The term as multiples of other terms, and a constant.
    pub fn linear(self) -> (Vec<(i128, Term)>, i128) {
        match self.kind() {
            Kind::Constant(value) => (Vec::new(), *value),
            Kind::Sum(parts, constant) => (parts.to_vec(), *constant),
            _ => (vec![(1, self)], 0),
        }
    }

    pub fn sum(parts: &[(i128, Term)], constant: i128) -> Term {
        Term::folded_sum(parts, constant).unwrap_or_else(|| {
            parts.iter().fold(constant.into(), |sum, &(factor, term)| {
                let product = Term::intern(Kind::Binary(Operator::Multiply, factor.into(), term));
                Term::intern(Kind::Binary(Operator::Add, sum, product))
            })
        })
    }

    fn folded_sum(parts: &[(i128, Term)], mut constant: i128) -> Option<Term> {
        let mut flat = Vec::with_capacity(parts.len());
        for &(factor, term) in parts {
            let offset = match term.kind() {
                Kind::Constant(value) => *value,
                Kind::Sum(inner, offset) => {
                    for &(inner_factor, atom) in inner {
                        flat.push((foldable(inner_factor.checked_mul(factor))?, atom));
                    }
                    *offset
                }
                _ => {
                    flat.push((factor, term));
                    0
                }
            };
            constant = foldable(constant.checked_add(offset.checked_mul(factor)?))?;
        }
        flat.sort_unstable_by_key(|&(_, term)| term);
        let mut merged: Vec<(i128, Term)> = Vec::with_capacity(flat.len());
        for (factor, term) in flat {
            match merged.last_mut() {
                Some((sum, last)) if *last == term => *sum = foldable(sum.checked_add(factor))?,
                _ => merged.push((factor, term)),
            }
        }
        merged.retain(|&(factor, _)| factor != 0);
        Some(match merged[..] {
            [] => constant.into(),
            [(1, term)] if constant == 0 => term,
            _ => Term::intern(Kind::Sum(merged.into(), constant)),
        })
    }

    pub fn scaled(self, factor: i128) -> Term {
        Term::sum(&[(factor, self)], 0)
    }

    pub fn binary(operator: Operator, a: Term, b: Term) -> Term {
        use Operator::*;
        let known_a = a.as_constant();
        let known_b = b.as_constant();
        if let (Some(a), Some(b)) = (known_a, known_b)
            && let Some(value) = foldable(operator.apply(a, b))
        {
            return value.into();
        }
        let natural = a.range().low >= 0;
        match (operator, known_b) {
            (Add, _) => a + b,
            (Float(operator, 8), _) if let Some(exact) = super::float::on_whole_numbers(operator, a, b) => exact,
            (Multiply | Multiply64 | BitAnd, None) if known_a.is_some() || b < a => Term::binary(operator, b, a),
            (Multiply, Some(factor)) => a.scaled(factor),
            (Multiply64, Some(factor)) if factor.unsigned_abs() < 1 << 48 => {
                a.scaled(factor).wrap(Interval::of_bits(64, false))
            }
            (Divide | FloorDivide, Some(1)) => a,
            (Divide, Some(divisor @ 1..)) if natural => a.floor_divide(divisor),
            (Remainder, Some(divisor @ 1..)) if natural => a.wrap(Interval::new(0, divisor - 1)),
            (BitAnd, Some(mask)) => a.masked(mask),
            (BitAnd, _) if a == b => a,
            (BitAnd, _) if Interval::BOOL.includes(a.range().hull(b.range())) => a.nonzero() & b.nonzero(),
            _ => match operator.range(a.range(), b.range()).as_point() {
                Some(value) => value.into(),
                None => Term::intern(Kind::Binary(operator, a, b)),
            },
        }
    }

    pub fn floor_divide(self, divisor: i128) -> Term {
        Term::binary(Operator::FloorDivide, self, divisor.into())
    }

    /// The bits from `start` on, `count` of them, as an unsigned number.
    pub fn bits(self, start: u32, count: u32) -> Term {
        self.floor_divide(1 << start).wrap(Interval::of_bits(count, false))
    }

    /// A constant mask takes runs of bits, which needs no bit-vector reasoning.
    fn masked(self, mask: i128) -> Term {
        if mask < 0 {
            return self - self.masked(!mask);
        }
        let mut rest = mask;
        let mut runs = Vec::new();
        while rest != 0 {
            let start = rest.trailing_zeros();
            let count = (rest >> start).trailing_ones();
            runs.push((1 << start, self.bits(start, count)));
            rest &= !(((1 << count) - 1) << start);
        }
        Term::sum(&runs, 0)
    }

    /// The member of `range` that is congruent to this term. The range is finite, or holds all values of the term.
    pub fn wrap(self, range: Interval) -> Term {
        if range.includes(self.range()) {
            return self;
        }
        if let Some(value) = range.as_point() {
            return value.into();
        }
        match *self.kind() {
            Kind::Constant(value) => range.wrap(value).into(),
            Kind::Wrap(inner, wider) if wider.count() % range.count() == 0 => inner.wrap(range),
            Kind::Sum(ref parts, constant)
                if self.size() <= SHORT_SUM && parts.iter().any(|part| part.1.unwrapped(range) != part.1) =>
            {
                let parts: Vec<_> = parts.iter().map(|&(factor, part)| (factor, part.unwrapped(range))).collect();
                Term::sum(&parts, constant).wrap(range)
            }
            // Whole rounds are taken off the constant, so that a counter that goes round comes back to the same term. A
            // large constant stays, since it may be an address and then says what it points to.
            Kind::Sum(_, constant) if (range.count()..LARGEST_COUNTED).contains(&constant.saturating_abs()) => {
                (self - constant / range.count() * range.count()).wrap(range)
            }
            _ => Term::intern(Kind::Wrap(self, range)),
        }
    }

    /// A small term that wraps into `range` as this one does.
    fn unwrapped(self, range: Interval) -> Term {
        match *self.kind() {
            Kind::Wrap(inner, wider)
                if wider.count() % range.count() == 0 && inner.range().count() / 4 <= wider.count() =>
            {
                inner
            }
            _ => self,
        }
    }

    pub fn select(self, index: Term) -> Term {
        match *self.kind() {
            Kind::Fill(value) => value,
            Kind::Store(array, at, value) => match at.equals(index) {
                same if same.is_true() => value,
                same => same.ite(value, array.select(index)),
            },
            Kind::Ite(condition, a, b) => condition.ite(a.select(index), b.select(index)),
            _ => Term::intern(Kind::Select(self, index)),
        }
    }

    pub fn store(self, index: Term, value: Term) -> Term {
        match *self.kind() {
            Kind::Store(array, at, _) if at == index => array.store(index, value),
            _ => Term::intern(Kind::Store(self, index, value)),
        }
    }

    /// The array with `value` everywhere.
    pub fn fill(value: Term) -> Term {
        Term::intern(Kind::Fill(value))
    }
}

impl<T: Into<Term>> Add<T> for Term {
    type Output = Term;
    fn add(self, other: T) -> Term {
        Term::sum(&[(1, self), (1, other.into())], 0)
    }
}

impl<T: Into<Term>> Sub<T> for Term {
    type Output = Term;
    fn sub(self, other: T) -> Term {
        Term::sum(&[(1, self), (-1, other.into())], 0)
    }
}

impl<T: Into<Term>> Mul<T> for Term {
    type Output = Term;
    fn mul(self, other: T) -> Term {
        Term::binary(Operator::Multiply, self, other.into())
    }
}

impl Neg for Term {
    type Output = Term;
    fn neg(self) -> Term {
        self.scaled(-1)
    }
}
