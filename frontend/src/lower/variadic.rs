//! Variadic arguments: the caller packs them into slots, and a `va_list` points to the next slot.

use std::cell::OnceCell;

use lang_c::ast::{Expression, VaArgExpression};
use lang_c::span::Node;
use propter_model::term::Term;

use super::expressions::Lowered;
use super::places::Place;
use super::storage::Storage;
use super::{Lowerer, Operand, Result};
use crate::DataModel;
use crate::types::{Kind, Rank, Record, Type};

/// The room that each variadic argument takes. A struct is there by the address of a copy.
const ARGUMENT_SLOT: i128 = 8;
const LIST_TAG: &str = "__va_list_tag";

/// The type `va_list`.
pub fn list_type(storage: &'static Storage) -> Type {
    let record = Record { tag: LIST_TAG.into(), is_union: false, body: OnceCell::new() };
    Type::from(Kind::Record(storage.records.alloc(record))).pointer()
}

fn is_list(ty: &Type) -> bool {
    matches!(ty.pointee(), Some(Type { kind: Kind::Record(record), .. }) if record.tag == LIST_TAG)
}

fn slot_type(ty: &Type) -> Type {
    if ty.is_record() { ty.pointer() } else { ty.as_argument() }
}

impl Lowerer {
    pub(super) fn pack_arguments(&mut self, arguments: Vec<Operand>) -> Result<Term> {
        let slots = Type::integer(Rank::LongLong, true).array(Some((arguments.len() as i128).into()));
        let pack = self.stack_object("(arguments)", &slots)?;
        for (index, argument) in (0..).zip(arguments) {
            let ty = slot_type(&argument.ty);
            let argument = if argument.ty.is_record() {
                Operand::new(&ty, self.temporary(&argument.ty.clone(), argument)?)
            } else {
                argument
            };
            self.store(&Place::memory(&ty, pack + index * ARGUMENT_SLOT), argument)?;
        }
        Ok(pack)
    }

    pub(super) fn next_argument(&mut self, next: &'static VaArgExpression) -> Result<Operand> {
        let (list, ty) = (self.place(&next.va_list)?, self.type_name(&next.type_name)?);
        let slot = self.load(&list);
        self.when(slot.term.equals(0), |this| {
            this.unmodelled("the use of a `va_list` after a function was handed it", &ty);
            Ok(())
        })?;
        let value = self.load(&Place::memory(&slot_type(&ty), slot.term));
        self.store(&list, Operand::new(&slot.ty, slot.term + ARGUMENT_SLOT))?;
        if ty.is_record() { Ok(Operand::new(&ty, value.term)) } else { self.convert(value, &ty) }
    }

    /// On x86-64 a function that is handed a `va_list` moves it on for its caller too, though C promises nothing. A list
    /// that has been handed on is null, so that to read from it is not modelled.
    pub(super) fn argument(&mut self, expression: &'static Node<Expression>) -> Result<Operand> {
        let place = match self.expression(expression)? {
            Lowered::Place(place) => place,
            Lowered::Value(value) => return Ok(value),
        };
        self.move_to(expression);
        let mut value = self.load(&place);
        if is_list(&place.ty) && self.model == DataModel::Lp64 && self.files.is_users(self.span) {
            value.term = self.snapshot(value.term);
            self.store(&place, Operand::new(&place.ty, 0))?;
        }
        Ok(value)
    }
}
