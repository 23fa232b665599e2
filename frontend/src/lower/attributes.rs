//! What the attributes mean that the normaliser has kept. One that has no model here is an obstacle: a run that uses
//! what was declared with it gives `unknown`.

use lang_c::ast::{Attribute, Expression, Extension};
use lang_c::span::Node;

use super::builtins::literal_text;
use super::declarators::Declared;
use super::literals::string_text;
use super::{Lowerer, Result};
use crate::syntax::{ALIGNAS, display_name, escaped, plain_name};
use crate::types::{Kind, Type};

/// The priority of a constructor or destructor that names none.
pub const DEFAULT_PRIORITY: i128 = 65535;

/// What declarations say of how a function returns. That matters only if it has no body.
#[derive(Clone, Copy, Default)]
pub struct Returns {
    pub never: bool,
    pub twice: bool,
    pub no_null: bool,
}

impl Returns {
    pub fn add(&mut self, other: Returns) {
        self.never |= other.never;
        self.twice |= other.twice;
        self.no_null |= other.no_null;
    }
}

#[derive(Clone, Default)]
pub struct Attributes {
    pub is_packed: bool,
    pub is_weak: bool,
    pub is_weak_reference: bool,
    pub is_gnu_inline: bool,
    pub returns: Returns,
    /// The priorities.
    pub constructor: Option<i128>,
    pub destructor: Option<i128>,
    /// The function that is handed the variable's address when it goes out of scope.
    pub cleanup: Option<&'static str>,
    /// The symbol that this is another name for.
    pub alias: Option<&'static str>,
    /// The name that the linker knows, from `asm("name")`.
    pub assembler_name: Option<&'static str>,
    /// Only a section that runs by itself gets here.
    pub section: Option<&'static str>,
    pub alignment: Option<i128>,
    /// What `_Alignas` asks for in a block or on a member. Unlike `aligned`, it never belongs to a type.
    pub alignas: Option<i128>,
    /// The size that `mode` gives an integer.
    integer_bytes: Option<u8>,
    vector_bytes: Option<i128>,
    /// An attribute whose meaning is not modelled.
    pub obstacle: Option<&'static str>,
}

impl Lowerer {
    pub(super) fn add_attributes(
        &mut self,
        list: &'static [Node<Extension>],
        attributes: &mut Attributes,
    ) -> Result<()> {
        for extension in list {
            match &extension.node {
                Extension::Attribute(attribute) => self.add_attribute(attribute, attributes)?,
                Extension::AsmLabel(name) => {
                    attributes.assembler_name = Some(self.storage.keep(string_text(&name.node)))
                }
                Extension::AvailabilityAttribute(_) => attributes.obstacle = Some("the attribute `availability`"),
            }
        }
        Ok(())
    }

    fn add_attribute(&mut self, attribute: &'static Attribute, attributes: &mut Attributes) -> Result<()> {
        let text = attribute.arguments.first().and_then(literal_text);
        match (plain_name(&attribute.name.node), &attribute.arguments[..], text) {
            ("packed", ..) => attributes.is_packed = true,
            ("weak", ..) => attributes.is_weak = true,
            ("gnu_inline", ..) => attributes.is_gnu_inline = true,
            ("noreturn" | "_Noreturn", ..) => attributes.returns.never = true,
            ("returns_twice", ..) => attributes.returns.twice = true,
            ("returns_nonnull", ..) => attributes.returns.no_null = true,
            ("constructor", priority, _) => attributes.constructor = Some(self.priority(priority)?),
            ("destructor", priority, _) => attributes.destructor = Some(self.priority(priority)?),
            ("aligned", [], _) => attributes.alignment = attributes.alignment.max(Some(16)),
            ("aligned", [bytes], _) => {
                attributes.alignment = attributes.alignment.max(Some(self.constant(bytes)?.max(1)))
            }
            (ALIGNAS, [operand], _) => {
                let bytes = match &operand.node {
                    Expression::SizeOfTy(of) => self.model.alignment(&self.type_name(&of.node.0)?),
                    Expression::SizeOfVal(of) => self.constant(&of.node.0)?.max(1),
                    _ => return self.error("this operand of `_Alignas`"),
                };
                attributes.alignas = attributes.alignas.max(Some(bytes));
            }
            ("mode", [Node { node: Expression::Identifier(mode), .. }], _)
                if let Some(bytes) = self.size_of_mode(&mode.node.name) =>
            {
                attributes.integer_bytes = Some(bytes)
            }
            ("vector_size", [bytes], _) => attributes.vector_bytes = Some(self.constant(bytes)?.max(1)),
            ("cleanup", [Node { node: Expression::Identifier(function), .. }], _) => {
                attributes.cleanup = Some(&function.node.name)
            }
            ("alias", _, Some(target)) => attributes.alias = Some(self.storage.keep(escaped(&target).into_owned())),
            ("weakref", _, target) => {
                attributes.is_weak_reference = true;
                let target = target.map(|target| self.storage.keep(escaped(&target).into_owned()));
                attributes.alias = target.or(attributes.alias);
            }
            ("section", _, Some(name)) => attributes.section = Some(self.storage.keep(name)),
            ("scalar_storage_order", _, Some(order)) if order == "little-endian" => {}
            (name, ..) => {
                attributes.obstacle = Some(self.storage.keep(format!("the attribute `{}`", display_name(name))))
            }
        }
        Ok(())
    }

    /// For attributes after a `*` or an opening parenthesis. An alignment there belongs to the type so far. The others
    /// belong to the declaration, unless a `*` comes next: then gcc ignores them.
    pub(super) fn add_inner_attributes(
        &mut self,
        list: &'static [Node<Extension>],
        precedes_pointer: bool,
        declared: &mut Declared,
    ) -> Result<()> {
        let mut attributes = Attributes { alignment: None, ..declared.attributes.clone() };
        self.add_attributes(list, &mut attributes)?;
        declared.ty.alignment = attributes.alignment.or(declared.ty.alignment);
        let outer = &mut declared.attributes;
        if (attributes.integer_bytes, attributes.vector_bytes) != (outer.integer_bytes, outer.vector_bytes) {
            outer.obstacle = Some("the attribute `mode` or `vector_size` inside a declarator");
        } else if precedes_pointer {
            outer.obstacle = attributes.obstacle;
        } else {
            *outer = Attributes { alignment: outer.alignment, ..attributes };
        }
        Ok(())
    }

    /// Ends the runs that get here if the type has an attribute without a model.
    pub(super) fn check_attributes(&mut self, ty: &Type) {
        if let Some(attribute) = ty.unmodelled_attribute() {
            self.unmodelled(attribute, &Type::void());
        }
    }

    fn priority(&mut self, arguments: &'static [Node<Expression>]) -> Result<i128> {
        arguments.first().map_or(Ok(DEFAULT_PRIORITY), |priority| self.constant(priority))
    }

    fn size_of_mode(&self, mode: &str) -> Option<u8> {
        Some(match plain_name(mode) {
            "QI" | "byte" => 1,
            "HI" => 2,
            "SI" => 4,
            "DI" => 8,
            "TI" => 16,
            "word" | "pointer" | "unwind_word" => self.model.word(),
            _ => return None,
        })
    }

    /// `vector_size` changes the type that the declarator starts from.
    pub(super) fn with_vector_size(&self, ty: Type, attributes: &Attributes) -> Type {
        let Some(size) = attributes.vector_bytes else { return ty };
        Type { kind: Kind::Opaque { name: "a vector type", size, alignment: size.min(16) }, ..ty }
    }

    /// `mode` changes the type that the declarator ends with. That type also gets the attribute without a model.
    pub(super) fn with_mode(&self, mut ty: Type, attributes: &Attributes) -> Type {
        ty.obstacle = ty.obstacle.or(attributes.obstacle);
        match attributes.integer_bytes {
            None => {}
            Some(_) if !ty.is_integer() => ty.obstacle = Some("the attribute `mode` on what is not an integer"),
            Some(16) => ty.kind = self.int128(ty.is_signed()).kind,
            Some(bytes) => ty.kind = self.integer_of_size(bytes, ty.is_signed()).kind,
        }
        ty
    }
}
