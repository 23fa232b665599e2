//! Conversions between types, as gcc makes them.

use propter_model::program::Instruction;
use propter_model::scalar::{POINTERS, Scalar, split_address};
use propter_model::shape::BlockType;
use propter_model::term::Term;

use super::symbols::Binding;
use super::{Lowerer, Operand, Result};
use crate::syntax::display_name;
use crate::types::{Kind, Rank, Type};

impl Lowerer {
    /// The type that both operands of an arithmetic operator are converted to.
    pub(super) fn common_type(&self, a: &Type, b: &Type) -> Type {
        match (&a.kind, &b.kind) {
            _ if a.wide().or(b.wide()).is_some() => self.common_wide_type(a, b),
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
            _ if value.ty.wide().is_some() => Ok(self.wide_truth(&value)),
            _ => self.error("a condition that is not a scalar"),
        }
    }

    /// If this line allocates a block, reports name its parts by this type.
    fn note_block_type(&mut self, ty: &Type) {
        let line = (self.span.file, self.span.line);
        let Some(size) = self.model.fixed_size(ty).filter(|&size| size > 0 && !ty.is_void()) else { return };
        if self.files.is_users(self.span) && !self.block_types.contains_key(&line) {
            let name = self.record_name(ty).map(display_name);
            self.block_types.insert(line, BlockType { name, holder: None, size, layout: self.model.layout(ty) });
        }
    }

    fn record_name<'a>(&'a self, ty: &'a Type) -> Option<&'a str> {
        let Kind::Record(record) = &ty.kind else { return None };
        let typedefs = self.visible().flat_map(|scope| &scope.names).filter(|(_, binding)| {
            matches!(binding, Binding::Typedef(Type { kind: Kind::Record(other), .. }) if std::ptr::eq(*record, *other))
        });
        if record.tag.is_empty() { typedefs.map(|(&name, _)| name).min() } else { Some(&record.tag) }
    }

    /// The unsigned number that a pointer's bytes are.
    fn exposed(&mut self, address: Term, pointer: Scalar) -> Term {
        match address.as_constant().map(|address| split_address(address).0) {
            Some(0) => pointer.encode(address),
            Some(_) if self.body.is_scratch => {
                self.body.has_cast_address = true;
                pointer.encode(address)
            }
            _ => self.emit_value(Scalar::unsigned(pointer.bytes()).range(), |bits| Instruction::Expose(bits, address)),
        }
    }

    /// Comes before the program takes the order or the distance of two pointers. No library model depends on them.
    pub(super) fn note_order(&mut self, a: Term, b: Term) {
        let objects = [a, b].map(|pointer| pointer.as_constant().map(|address| split_address(address).0));
        let is_fixed = objects.contains(&Some(0)) || (objects[0].is_some() && objects[0] == objects[1]);
        if !is_fixed && self.files.is_users(self.span) {
            self.emit(Instruction::Order(a, b));
        }
    }

    pub(super) fn convert(&mut self, value: Operand, ty: &Type) -> Result<Operand> {
        let pointer = Scalar::Pointer { bytes: self.model.word() };
        let range = self.range_of(ty);
        let term = match (&value.ty.kind, &ty.kind) {
            (_, Kind::Void) => 0.into(),
            (Kind::Opaque { name, .. }, _) | (_, Kind::Opaque { name, .. }) => return Ok(self.unmodelled(*name, ty)),
            (_, Kind::Integer { rank: Rank::Bool, .. }) => self.truth(value)?,
            _ if value.ty.wide().or(ty.wide()).is_some() => return self.convert_wide(value, ty),
            (Kind::Integer { .. }, Kind::Integer { .. })
                if self.is_exact(ty) && range.includes(self.range_of(&value.ty)) =>
            {
                value.term
            }
            (Kind::Integer { .. }, Kind::Integer { .. }) => value.term.wrap(range),
            (Kind::Pointer(from), Kind::Pointer(to)) => {
                if from.is_void() && value.term.as_var().is_some() {
                    self.note_block_type(to);
                }
                value.term
            }
            (Kind::Integer { .. }, Kind::Pointer(_)) => {
                let bits = value.term.wrap(Scalar::unsigned(pointer.bytes()).range());
                match bits.as_constant() {
                    Some(_) => pointer.decode(bits),
                    None => self.emit_value(POINTERS, |target| Instruction::Restore(target, bits)),
                }
            }
            // gcc extends the sign of a pointer that is narrower than the integer.
            (Kind::Pointer(_), Kind::Integer { .. }) => Scalar::Int { bytes: pointer.bytes(), signed: true }
                .decode(self.exposed(value.term, pointer))
                .wrap(range),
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
