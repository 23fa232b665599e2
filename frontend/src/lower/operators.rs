//! Arithmetic, bitwise and comparison operators on values.

use lang_c::ast::{BinaryOperator, UnaryOperator};
use propter_model::interval::Interval;
use propter_model::program::Undefined;
use propter_model::property::Property;
use propter_model::term::{Operator, Term};

use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Type};

pub fn comparison(operator: &BinaryOperator, a: Term, b: Term) -> Option<Term> {
    Some(match operator {
        BinaryOperator::Less => a.less_than(b),
        BinaryOperator::Greater => b.less_than(a),
        BinaryOperator::LessOrEqual => a.at_most(b),
        BinaryOperator::GreaterOrEqual => b.at_most(a),
        BinaryOperator::Equals => a.equals(b),
        BinaryOperator::NotEquals => !a.equals(b),
        _ => return None,
    })
}

/// `|` and `^` in terms of `&`: `times` is how often the common bits are taken off the sum.
fn without_common_bits(a: Term, b: Term, times: i128) -> Term {
    if Interval::BOOL.includes(a.range().hull(b.range())) {
        return if times == 1 { a.nonzero() | b.nonzero() } else { a.nonzero().ite(!b.nonzero(), b) };
    }
    a + b - Term::binary(Operator::BitAnd, a, b).scaled(times)
}

/// The exact result of a bitwise operator, or of `+` or `-`.
pub fn exact(operator: &BinaryOperator, a: Term, b: Term) -> Option<Term> {
    Some(match operator {
        BinaryOperator::Plus => a + b,
        BinaryOperator::Minus => a - b,
        BinaryOperator::BitwiseAnd => Term::binary(Operator::BitAnd, a, b),
        BinaryOperator::BitwiseOr => without_common_bits(a, b, 1),
        BinaryOperator::BitwiseXor => without_common_bits(a, b, 2),
        _ => return None,
    })
}

impl Lowerer {
    /// An exact result as a value of its type: an unsigned one wraps, and a signed one must fit.
    fn fitted(&mut self, ty: &Type, result: Term) -> Operand {
        let range = self.range_of(ty);
        if !ty.is_signed() {
            return Operand::new(ty, result.wrap(range));
        }
        if self.is_exact(ty) || range.includes(result.range()) {
            return Operand::new(ty, result);
        }
        self.require(result.within(range), Undefined::Overflow);
        Operand::new(ty, self.narrowed(result, range))
    }

    pub(super) fn unary(&mut self, operator: &UnaryOperator, value: Operand) -> Result<Operand> {
        let ty = value.ty.promoted();
        Ok(match (operator, &ty.kind) {
            (UnaryOperator::Negate, _) => Operand::int(!self.truth(value)?),
            (UnaryOperator::Plus, _) | (_, Kind::Opaque { .. }) => Operand::new(&ty, value.term),
            _ if ty.wide().is_some() => self.wide_unary(operator, value)?,
            (UnaryOperator::Minus, Kind::Integer { .. }) => self.fitted(&ty, -value.term),
            (UnaryOperator::Minus, Kind::Float { bytes }) => {
                Operand::new(&ty, (value.term + (1 << (8 * bytes - 1))).wrap(self.range_of(&ty)))
            }
            (UnaryOperator::Complement, Kind::Integer { signed: true, .. }) => Operand::new(&ty, -value.term - 1),
            (UnaryOperator::Complement, Kind::Integer { .. }) => {
                Operand::new(&ty, -value.term + self.range_of(&ty).high)
            }
            _ => return self.error("this operator on a value of this type"),
        })
    }

    pub(super) fn binary(&mut self, operator: &BinaryOperator, a: Operand, b: Operand) -> Result<Operand> {
        if a.ty.wide().or(b.ty.wide()).is_some() {
            return self.wide_binary(operator, a, b);
        }
        if a.ty.pointee().is_some() || b.ty.pointee().is_some() {
            return self.pointer_operation(operator, a, b);
        }
        if matches!(operator, BinaryOperator::ShiftLeft | BinaryOperator::ShiftRight)
            && a.ty.is_integer()
            && b.ty.is_integer()
        {
            return Ok(self.shift(*operator == BinaryOperator::ShiftLeft, a, b.term));
        }
        let ty = self.common_type(&a.ty, &b.ty);
        let (a, b) = (self.convert(a, &ty)?, self.convert(b, &ty)?);
        if !ty.is_integer() {
            return self.floating(operator, &a, &b);
        }
        let a = a.term;
        let b = b.term;
        let range = self.register_range(&ty);
        if let Some(holds) = comparison(operator, a, b) {
            return Ok(Operand::int(holds));
        }
        Ok(match (operator, exact(operator, a, b)) {
            (BinaryOperator::Plus | BinaryOperator::Minus, Some(result)) => self.fitted(&ty, result),
            (_, Some(bits)) => Operand::new(&ty, bits.wrap(range)),
            (BinaryOperator::Multiply, _) if range == Interval::of_bits(64, false) => {
                Operand::new(&ty, Term::binary(Operator::Multiply64, a, b))
            }
            (BinaryOperator::Multiply, _) => self.fitted(&ty, a * b),
            (BinaryOperator::Divide | BinaryOperator::Modulo, _) => {
                self.require(b.nonzero(), Undefined::DivisionByZero);
                if ty.is_signed() && !self.is_exact(&ty) {
                    self.require(!(a.equals(range.low) & b.equals(-1)), Undefined::Overflow);
                }
                let operator = if *operator == BinaryOperator::Divide { Operator::Divide } else { Operator::Remainder };
                Operand::new(&ty, Term::binary(operator, a, b).wrap(range))
            }
            _ => return self.error("this operator"),
        })
    }

    /// As gcc defines it, a left shift of a signed number wraps. Only `overflow` objects to that.
    fn shift(&mut self, is_left: bool, value: Operand, distance: Term) -> Operand {
        let ty = value.ty.promoted();
        let (range, last) = (self.range_of(&ty), 8 * self.model.fixed_size(&ty).unwrap_or(0) - 1);
        self.require(distance.within(Interval::new(0, last)), Undefined::ShiftDistance);
        let by = |bits: i128| {
            if is_left { value.term.scaled(1 << bits).wrap(range) } else { value.term.floor_divide(1 << bits) }
        };
        let shifted = match distance.as_constant() {
            Some(bits) => by(bits.clamp(0, last)),
            None => (0..last).rev().fold(by(last), |further, bits| distance.equals(bits).ite(by(bits), further)),
        };
        if self.checks(&[Property::Overflow]) && is_left && ty.is_signed() {
            let fits = |bits: i128| !distance.equals(bits) | value.term.scaled(1 << bits).within(range);
            self.require(Term::all((1..=last).map(fits)), Undefined::Overflow);
        }
        Operand::new(&ty, shifted)
    }

    fn pointer_operation(&mut self, operator: &BinaryOperator, a: Operand, b: Operand) -> Result<Operand> {
        Ok(match (operator, a.ty.pointee(), b.ty.pointee()) {
            (BinaryOperator::Plus, None, Some(_)) => self.pointer_operation(operator, b, a)?,
            (BinaryOperator::Plus | BinaryOperator::Minus, Some(element), None) if b.ty.is_integer() => {
                // Addresses wrap, so an unsigned index as wide as a pointer can step back.
                let index = b.term.wrap(self.register_range(&self.model.size_type(true)));
                let distance = self.size_of(element)? * index;
                Operand::new(
                    &a.ty,
                    if *operator == BinaryOperator::Plus { a.term + distance } else { a.term - distance },
                )
            }
            (BinaryOperator::Minus, Some(element), Some(_)) => {
                self.note_order(a.term, b.term);
                let ty = self.model.size_type(true);
                let elements = Term::binary(Operator::Divide, a.term - b.term, self.size_of(element)?);
                Operand::new(&ty, elements.wrap(self.register_range(&ty)))
            }
            _ => {
                let pointer = Type::void().pointer();
                let (a, b) = (self.convert(a, &pointer)?, self.convert(b, &pointer)?);
                let Some(holds) = comparison(operator, a.term, b.term) else {
                    return self.error("this operator on a pointer");
                };
                if !matches!(operator, BinaryOperator::Equals | BinaryOperator::NotEquals) {
                    self.note_order(a.term, b.term);
                }
                Operand::int(holds)
            }
        })
    }
}
