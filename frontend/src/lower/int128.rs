//! Exact arithmetic on 128-bit integers, by their halves. No term on the way needs more than 100 bits.

use lang_c::ast::BinaryOperator;
use propter_model::interval::Interval;
use propter_model::program::Undefined;
use propter_model::property::Property;
use propter_model::term::{Operator, Term};

use super::operators::{comparison, exact};
use super::wide::Halves;
use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Rank, Type, Wide};

const HALF: i128 = 1 << 64;
const QUARTER: i128 = 1 << 32;
const UNSIGNED: Interval = Interval::of_bits(64, false);
const SIGNED: Interval = Interval::of_bits(64, true);

fn is_negative([_, high]: Halves) -> Term {
    !high.at_most(SIGNED.high)
}

fn negated_if(condition: Term, [low, high]: Halves) -> Halves {
    [condition.ite((-low).wrap(UNSIGNED), low), condition.ite((-high - low.nonzero()).wrap(UNSIGNED), high)]
}

/// Of the product of two halves.
fn low_half(a: Term, b: Term) -> Term {
    Term::binary(Operator::Multiply64, a, b)
}

fn high_half(a: Term, b: Term) -> Term {
    (a * b.floor_divide(QUARTER) + (a * b.bits(0, 32)).floor_divide(QUARTER)).floor_divide(QUARTER).wrap(UNSIGNED)
}

/// `fill` is what comes in from the left: all ones, or zero.
fn shifted([low, high]: Halves, bits: u32, is_left: bool, fill: Term) -> Halves {
    // The 64 bits of `upper` and `lower` together that start at this one.
    let window = |upper: Term, lower: Term, start: u32| match start {
        0 => lower,
        _ => lower.floor_divide(1 << start) + upper.bits(0, start).scaled(1 << (64 - start)),
    };
    let words = [0.into(), 0.into(), low, high, fill, fill];
    let start = if is_left { 128 - bits } else { 128 + bits };
    [0, 1].map(|half| start as usize / 64 + half).map(|word| window(words[word + 1], words[word], start % 64))
}

impl Lowerer {
    fn kept(&mut self, halves: Halves) -> Halves {
        halves.map(|half| self.snapshot(half))
    }

    pub(super) fn convert_int128(&mut self, value: Operand, ty: &Type) -> Result<Operand> {
        let long = |signed| Type::integer(Rank::LongLong, signed);
        let halves = match (&value.ty.kind, &ty.kind) {
            (Kind::Float { .. }, _) | (_, Kind::Float { .. }) => {
                return Ok(self.unmodelled("a conversion between a 128-bit integer and a floating-point number", ty));
            }
            (Kind::Record(_), _) => self.halves(&value),
            _ => {
                let number = if value.ty.is_integer() { value.term } else { self.convert(value, &long(true))?.term };
                [number.wrap(UNSIGNED), number.floor_divide(HALF).wrap(UNSIGNED)]
            }
        };
        if ty.is_record() {
            self.with_halves(ty, halves)
        } else {
            self.convert(Operand::new(&long(false), halves[0]), ty)
        }
    }

    /// Signed arithmetic is exact for `termination`, so there an overflow must not end the run unseen.
    fn require_fit(&mut self, fits: Term) -> Result<()> {
        if self.checks(&[Property::Termination]) && !fits.is_true() {
            return self.rule_out_proof(!fits, "a signed 128-bit integer that grows past its type".into());
        }
        self.require(fits, Undefined::Overflow);
        Ok(())
    }

    /// Both operands have the same type.
    pub(super) fn int128_operation(&mut self, operator: &BinaryOperator, a: &Operand, b: &Operand) -> Result<Operand> {
        let (ty, is_signed) = (&a.ty, a.ty.wide() == Some(Wide::Signed));
        let (a, b) = (self.halves(a), self.halves(b));
        let [a_high, b_high] = [a[1], b[1]].map(|high| if is_signed { high.wrap(SIGNED) } else { high });
        if let (Some(by_low), Some(by_high)) = (comparison(operator, a[0], b[0]), comparison(operator, a_high, b_high))
        {
            return Ok(Operand::int(a[1].equals(b[1]).ite(by_low, by_high)));
        }
        let result = match (operator, exact(operator, a[0], b[0]), exact(operator, a_high, b_high)) {
            (BinaryOperator::Plus | BinaryOperator::Minus, Some(low), Some(high)) => {
                let high = high + low.floor_divide(HALF);
                self.require_fit(high.within(SIGNED) | (!is_signed).into())?;
                [low, high]
            }
            (_, Some(low), Some(high)) => [low, high],
            (BinaryOperator::Multiply, ..) => {
                if is_signed {
                    self.require_product_to_fit(a, b)?;
                }
                [low_half(a[0], b[0]), high_half(a[0], b[0]) + low_half(a[0], b[1]) + low_half(a[1], b[0])]
            }
            (BinaryOperator::Divide | BinaryOperator::Modulo, ..) => {
                self.divide(a, b, is_signed, *operator == BinaryOperator::Modulo)?
            }
            _ => return self.error("this operator"),
        };
        self.with_halves(ty, result.map(|half| half.wrap(UNSIGNED)))
    }

    fn require_product_to_fit(&mut self, a: Halves, b: Halves) -> Result<()> {
        let has_sign = !is_negative(a).equals(is_negative(b));
        let [a, b] = [a, b].map(|number| self.kept(negated_if(is_negative(number), number)));
        // Unless the product is far too large, at most one of the magnitudes has a high half.
        let [upper, other] = self.kept([a[1].nonzero().ite(a[1], b[1]), a[1].nonzero().ite(b[0], a[0])]);
        let high = high_half(a[0], b[0]) + low_half(upper, other);
        let is_least = has_sign & high.equals(-SIGNED.low) & low_half(a[0], b[0]).equals(0);
        let is_small = !(a[1].nonzero() & b[1].nonzero()) & high_half(upper, other).equals(0);
        self.require_fit(is_small & (high.at_most(SIGNED.high) | is_least))
    }

    /// Long division, with 32 bits for a digit.
    fn divide(&mut self, a: Halves, b: Halves, is_signed: bool, gives_remainder: bool) -> Result<Halves> {
        self.require(b[0].nonzero() | b[1].nonzero(), Undefined::DivisionByZero);
        let is_least_by_minus_one = a[0].equals(0) & a[1].equals(-SIGNED.low) & (b[0] + b[1]).equals(2 * UNSIGNED.high);
        self.require_fit(!(is_least_by_minus_one & is_signed.into()))?;
        let signs = [a, b].map(|number| is_negative(number) & is_signed.into());
        let ([low, high], [divisor, rest]) = (self.kept(negated_if(signs[0], a)), self.kept(negated_if(signs[1], b)));
        if !rest.is_false() {
            self.rule_out_proof(rest, "a division by an integer of more than 64 bits".into())?;
        }
        let (mut remainder, mut digits) = (Term::from(0), Vec::new());
        for digit in [high.bits(32, 32), high.bits(0, 32), low.bits(32, 32), low.bits(0, 32)] {
            let part = remainder.scaled(QUARTER) + digit;
            let [quotient, left] = [Operator::Divide, Operator::Remainder].map(|it| Term::binary(it, part, divisor));
            digits.push(self.snapshot(quotient.bits(0, 32)));
            remainder = self.snapshot(left.wrap(UNSIGNED));
        }
        let quotient = [digits[2].scaled(QUARTER) + digits[3], digits[0].scaled(QUARTER) + digits[1]];
        Ok(match gives_remainder {
            true => negated_if(signs[0], [remainder, 0.into()]),
            false => negated_if(!signs[0].equals(signs[1]), quotient),
        })
    }

    pub(super) fn shift_int128(&mut self, is_left: bool, value: &Operand, distance: Term) -> Result<Operand> {
        let is_signed = value.ty.wide() == Some(Wide::Signed);
        self.require(distance.within(Interval::new(0, 127)), Undefined::ShiftDistance);
        let before = self.halves(value);
        let after = self.shift_halves(before, distance, is_left, is_signed);
        if is_left && is_signed && self.checks(&[Property::Overflow]) {
            let back = self.shift_halves(after, distance, false, true);
            self.require(back[0].equals(before[0]) & back[1].equals(before[1]), Undefined::Overflow);
        }
        self.with_halves(&value.ty, after)
    }

    /// A distance that is not constant is taken one binary digit at a time.
    fn shift_halves(&mut self, mut halves: Halves, distance: Term, is_left: bool, is_signed: bool) -> Halves {
        let fill = (is_negative(halves) & is_signed.into()).scaled(UNSIGNED.high);
        if let Some(bits) = distance.as_constant() {
            return shifted(halves, bits.clamp(0, 127) as u32, is_left, fill);
        }
        for digit in 0..7 {
            let (is_set, moved) = (distance.bits(digit, 1).nonzero(), shifted(halves, 1 << digit, is_left, fill));
            halves = self.kept([0, 1].map(|half| is_set.ite(moved[half], halves[half])));
        }
        halves
    }
}
