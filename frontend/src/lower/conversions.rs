//! Conversions between types, as gcc makes them.

use propter_model::scalar::Scalar;
use propter_model::term::Term;

use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Rank, Type};

impl Lowerer {
    /// The type that both operands of an arithmetic operator are converted to.
    pub(super) fn common_type(&self, a: &Type, b: &Type) -> Type {
        match (&a.kind, &b.kind) {
            (Kind::Integer { .. }, Kind::Integer { .. }) => self.model.common_integer(a, b),
            (Kind::Integer { .. }, _) | (Kind::Float { bytes: 4 }, Kind::Float { .. }) | (_, Kind::Opaque { .. }) => {
                b.clone()
            }
            _ => a.clone(),
        }
    }

    /// The condition that the value is not zero.
    pub(super) fn truth(&mut self, value: Operand) -> Result<Term> {
        match value.ty.kind {
            Kind::Integer { .. } | Kind::Pointer(_) | Kind::Opaque { .. } => Ok(value.term.nonzero()),
            Kind::Float { bytes } => Ok(value.term.bits(0, 8 * u32::from(bytes) - 1).nonzero()),
            _ => self.error("a condition that is not a scalar"),
        }
    }

    pub(super) fn convert(&mut self, value: Operand, ty: &Type) -> Result<Operand> {
        let pointer = Scalar::Pointer { bytes: self.model.word() };
        let range = self.range_of(ty);
        let term = match (&value.ty.kind, &ty.kind) {
            (_, Kind::Void) => 0.into(),
            (Kind::Opaque { name, .. }, _) | (_, Kind::Opaque { name, .. }) => return Ok(self.unmodelled(*name, ty)),
            (_, Kind::Integer { rank: Rank::Bool, .. }) => self.truth(value)?,
            (Kind::Integer { .. }, Kind::Integer { .. })
                if self.is_exact(ty) && range.includes(self.range_of(&value.ty)) =>
            {
                value.term
            }
            (Kind::Integer { .. }, Kind::Integer { .. }) => value.term.wrap(range),
            (Kind::Pointer(_), Kind::Pointer(_)) => value.term,
            (Kind::Integer { .. }, Kind::Pointer(_)) => {
                pointer.decode(value.term.wrap(Scalar::unsigned(pointer.bytes()).range()))
            }
            // gcc extends the sign of a pointer that is narrower than the integer.
            (Kind::Pointer(_), Kind::Integer { .. }) => {
                pointer.reinterpret(value.term, Scalar::Int { bytes: pointer.bytes(), signed: true }).wrap(range)
            }
            (Kind::Integer { .. } | Kind::Float { .. }, Kind::Integer { .. } | Kind::Float { .. }) => {
                self.convert_float(&value, ty)
            }
            // Each unit has its own copy of a struct from a shared header.
            (Kind::Record(from), Kind::Record(to)) if from.tag == to.tag => value.term,
            _ => return self.error("this conversion"),
        };
        Ok(Operand::new(ty, term))
    }
}
