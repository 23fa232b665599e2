//! Structs, unions and enumerations.

use std::cell::OnceCell;

use lang_c::ast::{self, DeclarationSpecifier, SpecifierQualifier, TypeSpecifier};
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::shape::Layout;

use super::attributes::Attributes;
use super::declarators::Declared;
use super::symbols::Binding;
use super::{Lowerer, Operand, Result};
use crate::syntax::display_name;
use crate::types::{Field, Kind, Rank, Record, Type};

/// Whether a member without a name is one whose members count as its struct's own. A typedef's name declares nothing.
fn is_anonymous_record(field: &ast::StructField) -> bool {
    field.declarators.is_empty() && field.specifiers.iter().any(|specifier| {
        matches!(&specifier.node, SpecifierQualifier::TypeSpecifier(Node { node: TypeSpecifier::Struct(record), .. })
                if record.node.identifier.is_none())
    })
}

impl Lowerer {
    /// In a block, `struct tag;` declares a new type, whatever the tag means outside.
    pub(super) fn hide_outer_tag(&mut self, declaration: &'static ast::Declaration) {
        if let ([], [Node { node: DeclarationSpecifier::TypeSpecifier(ty), .. }]) =
            (&declaration.declarators[..], &declaration.specifiers[..])
            && let TypeSpecifier::Struct(record) = &ty.node
            && let Some(tag) = &record.node.identifier
            && !self.innermost().tags.contains_key(tag.node.name.as_str())
        {
            self.new_record(&record.node);
        }
    }

    fn new_record(&mut self, record: &'static ast::StructType) -> Type {
        let tag = record.identifier.as_ref().map(|tag| tag.node.name.as_str());
        let is_union = record.kind.node == ast::StructKind::Union;
        let record = Record { tag: tag.unwrap_or("").into(), is_union, body: OnceCell::new() };
        let ty = Type::from(Kind::Record(self.storage.records.alloc(record)));
        self.innermost().tags.extend(tag.map(|tag| (tag, ty.clone())));
        ty
    }

    pub(super) fn record(&mut self, node: &'static Node<ast::StructType>, attributes: &Attributes) -> Result<Type> {
        let ast::StructType { identifier, declarations, .. } = &node.node;
        let tag = identifier.as_ref().map(|tag| tag.node.name.as_str());
        let known = match (tag, declarations) {
            (Some(tag), None) => self.visible().find_map(|scope| scope.tags.get(tag)).cloned(),
            (Some(tag), Some(_)) => {
                self.innermost().tags.get(tag).filter(|ty| ty.is_record() && ty.body().is_none()).cloned()
            }
            (None, _) => None,
        };
        let ty = known.unwrap_or_else(|| self.new_record(&node.node));
        if let (Some(declarations), Kind::Record(record)) = (declarations, &ty.kind) {
            let mut fields = Vec::new();
            for declaration in declarations {
                if let ast::StructDeclaration::Field(field) = &declaration.node {
                    self.add_fields(&field.node, attributes.is_packed, &mut fields)?;
                }
            }
            let packing = self.units[self.unit].0.packing(node.span.end - 1);
            let mut body = self.model.lay_out(fields, record.is_union, packing, attributes.alignment.unwrap_or(1));
            body.obstacle = body.obstacle.or(attributes.obstacle);
            if record.body.set(body).is_err() {
                return self.error("a struct that is defined inside itself");
            }
        }
        Ok(ty)
    }

    fn add_fields(&mut self, field: &'static ast::StructField, is_packed: bool, fields: &mut Vec<Field>) -> Result<()> {
        let specified = self.member_specifiers(&field.specifiers)?;
        if is_anonymous_record(field) {
            fields.push(Field {
                name: String::new(),
                ty: specified.ty.clone(),
                width: None,
                is_packed,
                alignment: specified.attributes.alignas,
            });
        }
        for member in &field.declarators {
            let Declared { name, mut ty, attributes } = self.declarator(&specified, member.node.declarator.as_ref())?;
            // lang-c reads these attributes, and keeps nothing of them but the room that they take.
            if let (None, Some(width)) = (&member.node.declarator, &member.node.bit_width)
                && member.span.end > width.span.end + "__attribute__".len()
            {
                ty.obstacle = Some("an attribute on a bit-field without a name");
            }
            let width = member.node.bit_width.as_ref().map(|width| self.constant(width)).transpose()?;
            let size = self.model.fixed_size(&ty);
            if width.is_some_and(|width| !ty.is_integer() || !(0..=8 * size.unwrap_or(0)).contains(&width)) {
                return self.error("this bit-field");
            }
            if size.is_none() && !matches!(ty.kind, Kind::Array(_, None)) {
                return self.error("a member whose size is not a constant");
            }
            let (width, is_packed) = (width.map(|width| width as u32), is_packed || attributes.is_packed);
            fields.push(Field { name: name.into(), ty, width, is_packed, alignment: attributes.alignment });
        }
        Ok(())
    }

    pub(super) fn enumeration(&mut self, enumeration: &'static ast::EnumType, attributes: &Attributes) -> Result<Type> {
        let tag = enumeration.identifier.as_ref().map(|tag| tag.node.name.as_str());
        if enumeration.enumerators.is_empty() {
            let known = tag.and_then(|tag| self.visible().find_map(|scope| scope.tags.get(tag)));
            return Ok(known.cloned().unwrap_or(Type::integer(Rank::Int, false)));
        }
        let mut next = 0;
        let mut values = Interval::point(0);
        let mut constants = Vec::new();
        let mut large = Vec::new();
        for enumerator in &enumeration.enumerators {
            let value = enumerator.node.expression.as_ref().map_or(Ok(next), |value| self.constant(value))?;
            let is_int = self.range_of(&Type::int()).contains(value);
            let ty = if is_int { Type::int() } else { self.integer_holding(Interval::point(value), 4) };
            let name = &enumerator.node.identifier.node.name;
            self.bind(name, Binding::Constant(Operand::new(&ty, value)));
            if !is_int {
                large.push((name, value));
            }
            constants.push((value, display_name(name)));
            next = value + 1;
            values = values.hull(Interval::point(value));
        }
        let mut ty = self.with_mode(self.integer_holding(values, if attributes.is_packed { 1 } else { 4 }), attributes);
        // Once the list is complete, the constants that are too large for `int` have the enumeration's type.
        for (name, value) in large {
            self.bind(name, Binding::Constant(Operand::new(&ty, value)));
        }
        ty.enumeration = Some(Layout::Enumeration(constants).into());
        self.innermost().tags.extend(tag.map(|tag| (tag, ty.clone())));
        Ok(ty)
    }

    fn integer_holding(&self, values: Interval, least_bytes: u8) -> Type {
        let signed = values.low < 0;
        let fits =
            |&bytes: &u8| bytes >= least_bytes && Interval::of_bits(8 * u32::from(bytes), signed).includes(values);
        self.integer_of_size([1, 2, 4].into_iter().find(fits).unwrap_or(8), signed)
    }
}
