//! `long double`. Its arithmetic is not computed: each result is a guess. So a program that only prints or stores such
//! values gets any verdict, and one whose violation depends on them gets `unknown`.

use lang_c::ast::BinaryOperator;
use propter_model::interval::Interval;
use propter_model::term::Term;

use super::operators::comparison;
use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Type};

const GUESSED: &str = "a `long double` value";
const SIGN: i128 = 1 << 15;
/// What x87 adds to an exponent.
const BIAS: i128 = 16383;

/// The significand, and the sign and the exponent, of `magnitude` times 2 to the `power`.
fn x87_bits(is_negative: bool, magnitude: u64, power: i128) -> [i128; 2] {
    let shift = magnitude.leading_zeros();
    let exponent = if magnitude == 0 { 0 } else { BIAS + 63 - i128::from(shift) + power };
    [magnitude.unbounded_shl(shift).into(), exponent + SIGN * i128::from(is_negative)]
}

/// `None` for a number that is not normal, but for zero.
fn x87_bits_of(value: f64) -> Option<[i128; 2]> {
    let (fraction, exponent) = (value.to_bits() & ((1 << 52) - 1), i128::from(value.to_bits() >> 52 & 0x7ff));
    let magnitude = if value == 0.0 { 0 } else { fraction | 1 << 52 };
    (value.is_normal() || value == 0.0).then(|| x87_bits(value.is_sign_negative(), magnitude, exponent - 1075))
}

impl Lowerer {
    fn any_long_double(&mut self) -> Result<Operand> {
        let halves = [64, 16].map(|bits| self.guess(GUESSED, Interval::of_bits(bits, false)));
        self.with_halves(&self.long_double(), halves)
    }

    fn long_double_of(&mut self, bits: Option<[i128; 2]>) -> Result<Operand> {
        match bits {
            Some(bits) => self.with_halves(&self.long_double(), bits.map(Term::from)),
            None => self.any_long_double(),
        }
    }

    pub(super) fn long_double_condition(&mut self) -> Term {
        self.guess(GUESSED, Interval::BOOL).nonzero()
    }

    /// `nearest` is the `double` that is nearest to the digits.
    pub(super) fn long_double_literal(&mut self, digits: &str, nearest: Option<f64>) -> Result<Operand> {
        // A `double` tells apart any two numbers of 15 digits, and such a multiple of 1/1024 has no more.
        let is_exact = |value: &f64| digits.len() <= 15 && *value < 65536.0 && (value * 1024.0).fract() == 0.0;
        let has_no_exponent = !digits.contains(['e', 'E']);
        self.long_double_of(nearest.filter(|value| has_no_exponent && is_exact(value)).and_then(x87_bits_of))
    }

    pub(super) fn convert_long_double(&mut self, value: Operand, ty: &Type) -> Result<Operand> {
        if value.ty.is_record() {
            self.halves(&value);
        }
        if !ty.is_compatible(&self.long_double()) {
            if !ty.is_record() {
                return Ok(Operand::new(ty, self.guess(GUESSED, self.range_of(ty))));
            }
            let halves = [(); 2].map(|()| self.guess(GUESSED, Interval::of_bits(64, false)));
            return self.with_halves(ty, halves);
        }
        let bits = value.term.as_constant().and_then(|constant| match value.ty.kind {
            Kind::Integer { .. } => Some(x87_bits(constant < 0, constant.unsigned_abs().try_into().ok()?, 0)),
            Kind::Float { bytes: 4 } => x87_bits_of(f32::from_bits(constant as u32).into()),
            Kind::Float { .. } => x87_bits_of(f64::from_bits(constant as u64)),
            _ => None,
        });
        self.long_double_of(bits)
    }

    pub(super) fn negated_long_double(&mut self, value: &Operand) -> Result<Operand> {
        let [significand, exponent] = self.halves(value);
        self.with_halves(&value.ty, [significand, (exponent + SIGN).bits(0, 16)])
    }

    pub(super) fn long_double_operation(
        &mut self,
        operator: &BinaryOperator,
        a: &Operand,
        b: &Operand,
    ) -> Result<Operand> {
        // The reads can race or fail.
        self.halves(a);
        self.halves(b);
        match comparison(operator, 0.into(), 0.into()) {
            Some(_) => Ok(Operand::int(self.long_double_condition())),
            None => self.any_long_double(),
        }
    }
}
