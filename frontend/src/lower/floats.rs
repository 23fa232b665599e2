//! `float` and `double`. Each operation has a register of its own, which the symbolic engines leave free.

use lang_c::ast::{BinaryOperator, Float, FloatBase, FloatFormat};
use propter_model::program::Undefined;
use propter_model::term::{FloatOperator, Operator, Term, float_bits};

use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Type};

const DOUBLE: u8 = 8;

fn float(bytes: u8, bits: impl Into<Term>) -> Operand {
    Operand::new(&Kind::Float { bytes }.into(), bits)
}

/// The value of digits like `1.8p3`. `None` if a `double` cannot hold them all.
fn hexadecimal(number: &str) -> Option<f64> {
    let (digits, exponent) = number.split_once(['p', 'P'])?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let mantissa = u64::from_str_radix(&[whole, fraction].concat(), 16).ok().filter(|&value| value < 1 << 53)?;
    let exponent = exponent.parse::<i32>().ok()?.checked_sub(4 * fraction.len() as i32)?;
    Some(mantissa as f64 * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2))
}

impl Lowerer {
    pub(super) fn float_literal(&mut self, literal: &Float) -> Result<Operand> {
        let value = match (&literal.base, &literal.suffix.format) {
            (FloatBase::Hexadecimal, _) => hexadecimal(&literal.number),
            (_, FloatFormat::Float) => literal.number.parse::<f32>().ok().map(f64::from),
            _ => literal.number.parse().ok(),
        };
        Ok(match (&literal.suffix.format, value.filter(|_| !literal.suffix.imaginary)) {
            (FloatFormat::Float, Some(value)) => float(4, float_bits(value, 4)),
            (FloatFormat::Double, Some(value)) => float(DOUBLE, float_bits(value, DOUBLE)),
            (FloatFormat::Float, _) => self.unmodelled("this floating-point constant", &float(4, 0).ty),
            (FloatFormat::LongDouble, _) if !literal.suffix.imaginary => {
                self.long_double_literal(&literal.number, value.filter(|_| literal.base == FloatBase::Decimal))?
            }
            _ => self.unmodelled("this floating-point constant", &float(DOUBLE, 0).ty),
        })
    }

    fn float_operation(&mut self, operator: FloatOperator, bytes: u8, a: Term, b: impl Into<Term>) -> Term {
        self.snapshot(Term::binary(Operator::Float(operator, bytes), a, b.into()))
    }

    /// At least one of the two types is a floating-point type, and the other is arithmetic.
    pub(super) fn convert_float(&mut self, value: &Operand, ty: &Type) -> Term {
        match (&value.ty.kind, &ty.kind) {
            (Kind::Float { bytes: from }, Kind::Float { bytes: to }) if from == to => value.term,
            (Kind::Float { .. }, &Kind::Float { bytes }) => {
                self.float_operation(FloatOperator::Resize, bytes, value.term, 0)
            }
            (&Kind::Float { bytes }, _) => {
                let whole = self.float_operation(FloatOperator::ToInteger, bytes, value.term, 0);
                let range = self.range_of(ty);
                self.require(whole.within(range), Undefined::Conversion);
                if whole.within(range).is_true() { whole } else { self.narrowed(whole, range) }
            }
            (_, &Kind::Float { bytes }) => self.float_operation(FloatOperator::FromInteger, bytes, value.term, 0),
            _ => unreachable!("one of the types is a floating-point type"),
        }
    }

    /// Both operands have the same type.
    pub(super) fn floating(&mut self, operator: &BinaryOperator, a: &Operand, b: &Operand) -> Result<Operand> {
        use FloatOperator::*;
        let bytes = match a.ty.kind {
            Kind::Float { bytes } => bytes,
            Kind::Opaque { name, .. } => {
                use BinaryOperator as C;
                let compares = matches!(
                    operator,
                    C::Less | C::Greater | C::LessOrEqual | C::GreaterOrEqual | C::Equals | C::NotEquals
                );
                return Ok(self.unmodelled(name, &if compares { Type::int() } else { a.ty.clone() }));
            }
            _ => return self.error("this operator on a value of this type"),
        };
        let (x, y) = (a.term, b.term);
        let mut apply = |operator, x, y| self.float_operation(operator, bytes, x, y);
        Ok(match operator {
            BinaryOperator::Plus => float(bytes, apply(Add, x, y)),
            BinaryOperator::Minus => float(bytes, apply(Subtract, x, y)),
            BinaryOperator::Multiply => float(bytes, apply(Multiply, x, y)),
            BinaryOperator::Divide => float(bytes, apply(Divide, x, y)),
            BinaryOperator::Less => Operand::int(apply(Less, x, y).nonzero()),
            BinaryOperator::Greater => Operand::int(apply(Less, y, x).nonzero()),
            BinaryOperator::LessOrEqual => Operand::int(apply(Less, x, y).nonzero() | apply(Equal, x, y).nonzero()),
            BinaryOperator::GreaterOrEqual => Operand::int(apply(Less, y, x).nonzero() | apply(Equal, x, y).nonzero()),
            BinaryOperator::Equals => Operand::int(apply(Equal, x, y).nonzero()),
            BinaryOperator::NotEquals => Operand::int(apply(Equal, x, y).equals(0)),
            _ => return self.error("this operator on floating-point values"),
        })
    }

    /// The builtins that math.h's macros expand to, and the intrinsics of its model.
    pub(super) fn float_builtin(&mut self, name: &str, arguments: &[Operand]) -> Result<Option<Operand>> {
        let constant = |bytes: u8, value: f64| Ok(Some(float(bytes, float_bits(value, bytes))));
        let (bytes, bits) = match (name, arguments) {
            ("__builtin_inf" | "__builtin_huge_val", _) => return constant(DOUBLE, f64::INFINITY),
            ("__builtin_inff" | "__builtin_huge_valf", _) => return constant(4, f64::INFINITY),
            ("__builtin_nan", _) => return constant(DOUBLE, f64::NAN),
            ("__builtin_nanf", _) => return constant(4, f64::NAN),
            (_, &[Operand { ty: Type { kind: Kind::Float { bytes }, .. }, term }]) => (bytes, term),
            _ => return Ok(None),
        };
        let (magnitude, infinity) = (bits.bits(0, 8 * u32::from(bytes) - 1), float_bits(f64::INFINITY, bytes));
        let is_negative = !bits.equals(magnitude);
        Ok(Some(match name {
            "__builtin_isnan" => Operand::int(!magnitude.at_most(infinity)),
            "__builtin_isfinite" => Operand::int(magnitude.less_than(infinity)),
            "__builtin_isinf" | "__builtin_isinf_sign" => {
                Operand::int(magnitude.equals(infinity).ite(is_negative.ite((-1).into(), 1.into()), 0.into()))
            }
            "__builtin_signbit" => Operand::int(is_negative),
            "__propter_square_root" => float(bytes, self.float_operation(FloatOperator::SquareRoot, bytes, bits, 0)),
            "__propter_floor" => float(bytes, self.float_operation(FloatOperator::Floor, bytes, bits, 0)),
            _ => return Ok(None),
        }))
    }
}
