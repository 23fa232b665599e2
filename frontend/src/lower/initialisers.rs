//! Initialisers: the stores that they make in a local, and the contents that they give a static.

use std::collections::BTreeMap;

use lang_c::ast::{CompoundLiteral, Expression, Initializer};
use lang_c::span::Node;
use propter_model::program::{Global, Instruction, Static};
use propter_model::scalar::Scalar;
use rustc_hash::FxHashMap;

use super::designators::{Entry, Plan, Source, offset_of};
use super::places::{At, Place};
use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Type};

/// The expressions that have been evaluated. One that is for a range of elements is evaluated once.
type Values = FxHashMap<*const Node<Expression>, Operand>;

impl Lowerer {
    /// The type with the length that the initialiser gives an array that has none.
    pub(super) fn completed(&mut self, ty: &Type, initialiser: Option<&'static Node<Initializer>>) -> Result<Type> {
        match (&ty.kind, initialiser) {
            (Kind::Array(element, None), Some(initialiser)) => {
                let length = self.plan(&Place::memory(ty, 0), &initialiser.node, &mut Plan::default())?;
                Ok(Type { kind: element.array(Some(length.into())).kind, ..ty.clone() })
            }
            _ => Ok(ty.clone()),
        }
    }

    fn source_value(&mut self, source: Source) -> Result<Operand> {
        match source {
            Source::Expression(expression) => self.value(expression),
            Source::Character(unit) => Ok(Operand::int(unit)),
        }
    }

    pub(super) fn initialise(&mut self, place: &Place, initialiser: &'static Initializer) -> Result<()> {
        let mut plan = Plan::default();
        self.plan(&Place::memory(&place.ty, 0), initialiser, &mut plan)?;
        let starts_at_zero = place.ty.is_array() || matches!(initialiser, Initializer::List(_));
        self.store_entries(place, plan.entries, starts_at_zero, Values::default())
    }

    fn value_once(&mut self, source: Source, values: &mut Values) -> Result<Operand> {
        let Source::Expression(expression) = source else { return self.source_value(source) };
        let value = values.get(&std::ptr::from_ref(expression)).cloned().map_or_else(|| self.value(expression), Ok)?;
        values.insert(expression, value.clone());
        Ok(value)
    }

    fn store_entries(
        &mut self,
        whole: &Place,
        entries: Vec<Entry>,
        starts_at_zero: bool,
        mut values: Values,
    ) -> Result<()> {
        match whole.at {
            At::Memory(object) if starts_at_zero => self.emit(Instruction::Reset { object, zeroed: true }),
            _ if entries.is_empty() => {
                self.store(whole, Operand::int(0))?;
            }
            _ => {}
        }
        for (part, source) in entries {
            let at = match (whole.at, part.at) {
                (At::Memory(base), At::Ghost(offset, slot)) => At::Ghost(base + offset, slot),
                (At::Memory(base), At::BitField(offset, bits)) => At::BitField(base + offset, bits),
                (At::Memory(base), At::Memory(offset)) => At::Memory(base + offset),
                (register, _) => register,
            };
            let value = self.value_once(source, &mut values)?;
            // To initialise an atomic object is no atomic operation.
            self.store(&Place { ty: part.ty.unqualified(), at }, value)?;
        }
        Ok(())
    }

    pub(super) fn static_contents(
        &mut self,
        ty: &Type,
        initialiser: &'static Node<Initializer>,
    ) -> Result<Vec<(i128, Scalar, i128)>> {
        let mut plan = Plan::default();
        self.plan(&Place::memory(ty, 0), &initialiser.node, &mut plan)?;
        self.constant_entries(plan.entries)
    }

    fn constant_entries(&mut self, entries: Vec<Entry>) -> Result<Vec<(i128, Scalar, i128)>> {
        let mut contents = BTreeMap::new();
        for (part, source) in entries {
            let offset = offset_of(&part);
            if let (Source::Expression(Node { node: Expression::CompoundLiteral(literal), .. }), true) =
                (source, part.ty.is_record())
            {
                let mut inner = Plan::default();
                self.plan_list(&part, &literal.node.initializer_list, &mut inner)?;
                contents.extend(
                    self.constant_entries(inner.entries)?
                        .into_iter()
                        .map(|(offset, scalar, value)| ((offset, scalar), value)),
                );
                continue;
            }
            let ((value, is_address), has_no_code) = self.without_code(|this| {
                let value = this.source_value(source)?;
                Ok((this.convert(value, &part.ty)?, this.body.has_cast_address))
            })?;
            if let Some(halves) = self.constant_halves(&value, offset).filter(|_| has_no_code) {
                let entry = |(half, value): (Place, i128)| Some(((offset_of(&half), self.scalar_of(&half.ty)?), value));
                contents.extend(halves.into_iter().filter_map(entry));
                continue;
            }
            let (Some(value), Some(scalar), true) = (value.term.as_constant(), self.scalar_of(&part.ty), has_no_code)
            else {
                return self.error("this initialiser of a static");
            };
            match part.at {
                At::Ghost(_, slot) => {
                    contents.insert((offset, Scalar::Ghost(slot)), value);
                }
                At::BitField(_, bits) => {
                    for bit in 0..bits.width {
                        let byte = contents
                            .entry((offset + i128::from((bits.start + bit) / 8), Scalar::unsigned(1)))
                            .or_insert(0);
                        let position = (bits.start + bit) % 8;
                        *byte = *byte & !(1 << position) | (value >> bit & 1) << position;
                    }
                }
                // Kept as a pointer, so that a read of it as a number is known to depend on the layout.
                _ if is_address && scalar.bytes() == self.model.word() => {
                    let pointer = Scalar::Pointer { bytes: scalar.bytes() };
                    let address = scalar.reinterpret(value.into(), pointer).as_constant().expect("it is constant");
                    contents.insert((offset, pointer), address);
                }
                _ => {
                    contents.insert((offset, scalar), value);
                }
            }
        }
        Ok(contents.into_iter().map(|((offset, scalar), value)| (offset, scalar, value)).collect())
    }

    pub(super) fn compound_literal(&mut self, literal: &'static CompoundLiteral, is_addressed: bool) -> Result<Place> {
        let mut ty = self.type_name(&literal.type_name)?;
        let mut plan = Plan::default();
        let length = self.plan_list(&Place::memory(&ty, 0), &literal.initializer_list, &mut plan)?;
        if let Kind::Array(element, None) = &ty.kind {
            ty = element.array(Some(length.into()));
        }
        if self.scopes.is_empty() && self.is_evaluated {
            let (contents, size) = (self.constant_entries(plan.entries)?, self.model.fixed_size(&ty).unwrap_or(0));
            let object = Static {
                shape: self.shape("(literal)", &ty),
                size,
                contents,
                declared: None,
                is_external: false,
                is_thread_local: false,
                is_literal: false,
                is_read_only: false,
            };
            return Ok(Place::memory(&ty, self.add_global(Global::Static(object))));
        }
        // After a jump back, the values may come from what the same object held before.
        let mut values = Values::default();
        if self.body.has_goto {
            plan.entries.iter().try_for_each(|entry| self.value_once(entry.1, &mut values).map(drop))?;
        }
        // Its end matters only if a pointer to it can be kept.
        let object = if is_addressed || ty.is_array() {
            self.renewed_object("(literal)", &ty)?
        } else {
            self.stack_object("(literal)", &ty)?
        };
        let place = Place::memory(&ty, object);
        self.store_entries(&place, plan.entries, true, values)?;
        Ok(place)
    }
}
