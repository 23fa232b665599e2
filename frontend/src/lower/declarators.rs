//! From specifiers and declarators to types.

use std::cell::OnceCell;
use std::rc::Rc;

use lang_c::ast::{
    self, ArraySize, DeclarationSpecifier, DeclaratorKind, DerivedDeclarator, Extension, SpecifierQualifier,
};
use lang_c::ast::{StorageClassSpecifier as Class, TypeQualifier, TypeSpecifier};
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::shape::Layout;

use super::symbols::Binding;
use super::{Lowerer, Operand, Result};
use crate::DataModel;
use crate::syntax::{AUTO_TYPE, display_name};
use crate::types::{Field, Kind, Rank, Record, Signature, Type};

#[derive(Clone, Default)]
pub struct Attributes {
    pub is_packed: bool,
    pub is_weak: bool,
    /// The priorities.
    pub constructor: Option<i128>,
    pub destructor: Option<i128>,
    /// The function that is handed the variable's address when it goes out of scope.
    pub cleanup: Option<&'static str>,
    pub alignment: Option<i128>,
    /// The size that `mode` gives an integer.
    bytes: Option<u8>,
    is_vector: bool,
    /// An attribute whose meaning is not modelled.
    pub obstacle: Option<&'static str>,
}

/// What the words before the declarators say.
pub struct Specified {
    pub ty: Type,
    pub class: Option<Class>,
    pub is_thread_local: bool,
    /// `__auto_type`: the initialiser gives the type.
    pub is_inferred: bool,
    pub attributes: Attributes,
}

/// What one declarator declares.
pub struct Declared {
    pub name: &'static str,
    pub ty: Type,
    pub attributes: Attributes,
}

#[derive(Default)]
struct Words {
    types: Vec<&'static TypeSpecifier>,
    qualifiers: Vec<&'static TypeQualifier>,
    /// Each with whether it comes after a type specifier.
    extensions: Vec<(&'static [Node<Extension>], bool)>,
}

fn qualified<'a>(mut ty: Type, qualifiers: impl IntoIterator<Item = &'a TypeQualifier>) -> Type {
    for qualifier in qualifiers {
        ty.is_const |= *qualifier == TypeQualifier::Const;
        ty.is_atomic |= *qualifier == TypeQualifier::Atomic;
    }
    ty
}

impl Lowerer {
    pub(super) fn specifiers(&mut self, specifiers: &'static [Node<DeclarationSpecifier>]) -> Result<Specified> {
        let (mut words, mut class, mut is_thread_local, mut alignment) = (Words::default(), None, false, None);
        for specifier in specifiers {
            match &specifier.node {
                DeclarationSpecifier::StorageClass(storage) if storage.node == Class::ThreadLocal => {
                    is_thread_local = true
                }
                DeclarationSpecifier::StorageClass(storage) => class = Some(storage.node.clone()),
                DeclarationSpecifier::TypeSpecifier(ty) => words.types.push(&ty.node),
                DeclarationSpecifier::TypeQualifier(qualifier) => words.qualifiers.push(&qualifier.node),
                DeclarationSpecifier::Extension(list) => words.extensions.push((list, !words.types.is_empty())),
                DeclarationSpecifier::Function(_) => {}
                DeclarationSpecifier::Alignment(wanted) => {
                    alignment = Some(match &wanted.node {
                        ast::AlignmentSpecifier::Type(name) => self.model.alignment(&self.type_name(name)?),
                        ast::AlignmentSpecifier::Constant(value) => self.constant(value)?.max(1),
                    });
                }
            }
        }
        let mut specified = self.combine(words)?;
        specified.attributes.alignment = specified.attributes.alignment.max(alignment);
        Ok(Specified { class, is_thread_local, ..specified })
    }

    fn member_specifiers(&mut self, specifiers: &'static [Node<SpecifierQualifier>]) -> Result<Specified> {
        let mut words = Words::default();
        for specifier in specifiers {
            match &specifier.node {
                SpecifierQualifier::TypeSpecifier(ty) => words.types.push(&ty.node),
                SpecifierQualifier::TypeQualifier(qualifier) => words.qualifiers.push(&qualifier.node),
                SpecifierQualifier::Extension(list) => words.extensions.push((list, !words.types.is_empty())),
            }
        }
        self.combine(words)
    }

    fn combine(&mut self, words: Words) -> Result<Specified> {
        let has_body = match words.types[..] {
            [TypeSpecifier::Struct(record)] => record.node.declarations.is_some(),
            [TypeSpecifier::Enum(enumeration)] => !enumeration.node.enumerators.is_empty(),
            _ => false,
        };
        let (mut of_type, mut attributes) = (Attributes::default(), Attributes::default());
        for (list, is_after) in words.extensions {
            self.add_attributes(list, if has_body && is_after { &mut of_type } else { &mut attributes })?;
        }
        let ty = match words.types[..] {
            [TypeSpecifier::Struct(record)] => self.record(record, &of_type)?,
            [TypeSpecifier::Enum(enumeration)] => self.enumeration(&enumeration.node, &of_type)?,
            [TypeSpecifier::Atomic(name)] => Type { is_atomic: true, ..self.type_name(name)? },
            [TypeSpecifier::TypeOf(of)] => match &of.node {
                ast::TypeOf::Type(name) => self.type_name(name)?,
                // lang-c reads the name of a type here as an expression.
                ast::TypeOf::Expression(Node { node: ast::Expression::Identifier(name), .. })
                    if let Some(Binding::Typedef(ty)) = self.look_up(&name.node.name) =>
                {
                    ty.clone()
                }
                ast::TypeOf::Expression(expression) => self.type_of(expression)?,
            },
            [TypeSpecifier::TypedefName(name)] => match self.look_up(&name.node.name) {
                Some(Binding::Typedef(ty)) => ty.clone(),
                _ => return self.error(format!("the type `{}`", name.node.name)),
            },
            _ => self.basic_type(&words.types),
        };
        let is_inferred = matches!(words.types[..], [TypeSpecifier::TypedefName(name)] if name.node.name == AUTO_TYPE);
        Ok(Specified {
            ty: qualified(ty, words.qualifiers),
            class: None,
            is_thread_local: false,
            is_inferred,
            attributes,
        })
    }

    fn basic_type(&self, words: &[&TypeSpecifier]) -> Type {
        use TypeSpecifier::*;
        let count = |word: TypeSpecifier| words.iter().filter(|&&other| *other == word).count();
        let (longs, signed) = (count(Long), count(Unsigned) == 0);
        let opaque = |name, size, alignment| Kind::Opaque { name, size, alignment }.into();
        match () {
            _ if count(Complex) > 0 && count(Float) > 0 => opaque("a complex number", 8, 4),
            _ if count(Complex) > 0 && longs == 0 => opaque("a complex number", 16, self.model.word().into()),
            _ if count(Complex) > 0 && count(Double) > 0 => opaque("a complex number", 32, 16),
            // The normaliser writes `__int128` as `_Complex long`.
            _ if count(Complex) > 0 => opaque("a 128-bit integer", 16, 16),
            _ if words.iter().any(|word| matches!(word, TS18661Float(_))) => {
                opaque("an extended floating-point type", 16, 16)
            }
            _ if count(Double) > 0 && longs > 0 && self.model == DataModel::Lp64 => opaque("long double", 16, 16),
            _ if count(Double) > 0 && longs > 0 => opaque("long double", 12, 4),
            _ if count(Double) > 0 => Kind::Float { bytes: 8 }.into(),
            _ if count(Float) > 0 => Kind::Float { bytes: 4 }.into(),
            _ if count(Void) > 0 => Type::void(),
            _ if count(Bool) > 0 => Type::integer(Rank::Bool, false),
            _ if count(Char) > 0 && words.len() == 1 => Type::char(),
            _ if count(Char) > 0 => Type::integer(Rank::Char, signed),
            _ if count(Short) > 0 => Type::integer(Rank::Short, signed),
            _ => Type::integer([Rank::Int, Rank::Long, Rank::LongLong][longs.min(2)], signed),
        }
    }

    fn add_attributes(&mut self, list: &'static [Node<Extension>], attributes: &mut Attributes) -> Result<()> {
        for extension in list {
            let Extension::Attribute(attribute) = &extension.node else { continue };
            match (attribute.name.node.trim_matches('_'), &attribute.arguments[..]) {
                ("packed", _) => attributes.is_packed = true,
                ("weak", _) => attributes.is_weak = true,
                ("constructor", priority) => attributes.constructor = Some(self.priority(priority)?),
                ("destructor", priority) => attributes.destructor = Some(self.priority(priority)?),
                ("aligned", []) => attributes.alignment = Some(16),
                ("aligned", [bytes]) => {
                    attributes.alignment = attributes.alignment.max(Some(self.constant(bytes)?.max(1)))
                }
                ("mode", [Node { node: ast::Expression::Identifier(mode), .. }]) => {
                    match mode.node.name.trim_matches('_') {
                        "QI" | "byte" => attributes.bytes = Some(1),
                        "HI" => attributes.bytes = Some(2),
                        "SI" => attributes.bytes = Some(4),
                        "DI" => attributes.bytes = Some(8),
                        "word" | "pointer" => attributes.bytes = Some(self.model.word()),
                        _ => attributes.is_vector = true,
                    }
                }
                ("vector_size", _) => attributes.is_vector = true,
                ("cleanup", [Node { node: ast::Expression::Identifier(function), .. }]) => {
                    attributes.cleanup = Some(&function.node.name)
                }
                ("alias", _) => attributes.obstacle = Some("the attribute `alias`"),
                _ => {}
            }
        }
        Ok(())
    }

    fn priority(&mut self, arguments: &'static [Node<ast::Expression>]) -> Result<i128> {
        arguments.first().map_or(Ok(i128::MAX), |priority| self.constant(priority))
    }

    pub(super) fn integer_of_size(&self, bytes: u8, signed: bool) -> Type {
        let ranks = [Rank::Char, Rank::Short, Rank::Int, Rank::Long].map(|rank| Type::integer(rank, signed));
        ranks
            .into_iter()
            .find(|ty| self.model.fixed_size(ty) == Some(bytes.into()))
            .unwrap_or(Type::integer(Rank::LongLong, signed))
    }

    fn record(&mut self, node: &'static Node<ast::StructType>, attributes: &Attributes) -> Result<Type> {
        let ast::StructType { kind, identifier, declarations } = &node.node;
        let tag = identifier.as_ref().map(|tag| tag.node.name.as_str());
        let known = match (tag, declarations) {
            (Some(tag), None) => self.visible().find_map(|scope| scope.tags.get(tag)).cloned(),
            (Some(tag), Some(_)) => {
                self.innermost().tags.get(tag).filter(|ty| ty.is_record() && ty.body().is_none()).cloned()
            }
            (None, _) => None,
        };
        let is_union = kind.node == ast::StructKind::Union;
        let ty = known.unwrap_or_else(|| {
            let ty = Type::from(Kind::Record(Rc::new(Record {
                tag: tag.unwrap_or("").into(),
                is_union,
                body: OnceCell::new(),
            })));
            self.innermost().tags.extend(tag.map(|tag| (tag, ty.clone())));
            ty
        });
        if let (Some(declarations), Kind::Record(record)) = (declarations, &ty.kind) {
            let mut fields = Vec::new();
            for declaration in declarations {
                if let ast::StructDeclaration::Field(field) = &declaration.node {
                    self.add_fields(&field.node, attributes.is_packed, &mut fields)?;
                }
            }
            let packing = self.units[self.unit].0.packing(node.span.start);
            let body = self.model.lay_out(fields, is_union, packing, attributes.alignment.unwrap_or(1));
            if record.body.set(body).is_err() {
                return self.error("a struct that is defined inside itself");
            }
        }
        Ok(ty)
    }

    fn add_fields(&mut self, field: &'static ast::StructField, is_packed: bool, fields: &mut Vec<Field>) -> Result<()> {
        let specified = self.member_specifiers(&field.specifiers)?;
        if field.declarators.is_empty() && matches!(&specified.ty.kind, Kind::Record(record) if record.tag.is_empty()) {
            fields.push(Field {
                name: String::new(),
                ty: specified.ty.clone(),
                width: None,
                is_packed,
                alignment: None,
            });
        }
        for member in &field.declarators {
            let Declared { name, ty, attributes } = self.declarator(&specified, member.node.declarator.as_ref())?;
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

    fn enumeration(&mut self, enumeration: &'static ast::EnumType, attributes: &Attributes) -> Result<Type> {
        let tag = enumeration.identifier.as_ref().map(|tag| tag.node.name.as_str());
        if enumeration.enumerators.is_empty() {
            let known = tag.and_then(|tag| self.visible().find_map(|scope| scope.tags.get(tag)));
            return Ok(known.cloned().unwrap_or(Type::integer(Rank::Int, false)));
        }
        let (mut next, mut values, mut constants) = (0, Interval::point(0), Vec::new());
        for enumerator in &enumeration.enumerators {
            let value = enumerator.node.expression.as_ref().map_or(Ok(next), |value| self.constant(value))?;
            let is_int = self.range_of(&Type::int()).contains(value);
            let ty = if is_int { Type::int() } else { self.integer_holding(Interval::point(value), 4) };
            let name = &enumerator.node.identifier.node.name;
            self.bind(name, Binding::Constant(Operand::new(&ty, value)));
            constants.push((value, display_name(name)));
            (next, values) = (value + 1, values.hull(Interval::point(value)));
        }
        let mut ty = self.integer_holding(values, if attributes.is_packed { 1 } else { 4 });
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

    pub(super) fn type_name(&mut self, name: &'static Node<ast::TypeName>) -> Result<Type> {
        let specified = self.member_specifiers(&name.node.specifiers)?;
        Ok(self.declarator(&specified, name.node.declarator.as_ref())?.ty)
    }

    pub(super) fn declarator(
        &mut self,
        specified: &Specified,
        mut next: Option<&'static Node<ast::Declarator>>,
    ) -> Result<Declared> {
        let mut declared = Declared { name: "", ty: specified.ty.clone(), attributes: specified.attributes.clone() };
        while let Some(Node { node: declarator, .. }) = next.take() {
            self.add_attributes(&declarator.extensions, &mut declared.attributes)?;
            let is_pointer = |derived: &&Node<DerivedDeclarator>| matches!(derived.node, DerivedDeclarator::Pointer(_));
            let suffixes = declarator.derived.iter().rev().filter(|derived| !is_pointer(derived));
            for derived in declarator.derived.iter().filter(is_pointer).chain(suffixes) {
                declared.ty = self.derive(declared.ty, &derived.node)?;
            }
            match &declarator.kind.node {
                DeclaratorKind::Abstract => {}
                DeclaratorKind::Identifier(name) => declared.name = &name.node.name,
                DeclaratorKind::Declarator(inner) => next = Some(inner),
            }
        }
        if declared.attributes.is_vector {
            declared.ty.kind = Kind::Opaque { name: "a vector type", size: 16, alignment: 16 };
        } else if let Some(bytes) = declared.attributes.bytes {
            declared.ty.kind = self.integer_of_size(bytes, declared.ty.is_signed()).kind;
        }
        Ok(declared)
    }

    fn derive(&mut self, ty: Type, derived: &'static DerivedDeclarator) -> Result<Type> {
        let function = |parameters, is_variadic| {
            Kind::Function(Rc::new(Signature { result: ty.clone(), parameters, is_variadic })).into()
        };
        Ok(match derived {
            DerivedDeclarator::Pointer(qualifiers) | DerivedDeclarator::Block(qualifiers) => {
                let qualifiers = qualifiers.iter().filter_map(|qualifier| match &qualifier.node {
                    ast::PointerQualifier::TypeQualifier(qualifier) => Some(&qualifier.node),
                    ast::PointerQualifier::Extension(_) => None,
                });
                qualified(ty.pointer(), qualifiers)
            }
            DerivedDeclarator::Array(array) => match &array.node.size {
                ArraySize::Unknown | ArraySize::VariableUnknown => ty.array(None),
                ArraySize::VariableExpression(length) | ArraySize::StaticExpression(length) => {
                    let length = self.value(length)?.term;
                    if length.as_constant().is_some_and(|length| length < 0) {
                        return self.error("an array of negative length");
                    }
                    ty.array(Some(self.snapshot(length)))
                }
            },
            DerivedDeclarator::KRFunction(_) => function(None, false),
            DerivedDeclarator::Function(declarator) => {
                let types = self.unevaluated(|this| this.in_scope(|this| this.parameter_types(&declarator.node)))?;
                function(Some(types), declarator.node.ellipsis == ast::Ellipsis::Some)
            }
        })
    }

    fn parameter_types(&mut self, function: &'static ast::FunctionDeclarator) -> Result<Vec<Type>> {
        let mut types = Vec::new();
        for parameter in &function.parameters {
            let Declared { name, ty, .. } = self.parameter(&parameter.node)?;
            if !ty.is_void() {
                // A later parameter's array length may mention it.
                let place = self.register_place(name, &ty);
                self.bind(name, Binding::Local(place));
                types.push(ty);
            }
        }
        Ok(types)
    }

    pub(super) fn parameter(&mut self, parameter: &'static ast::ParameterDeclaration) -> Result<Declared> {
        let specified = self.specifiers(&parameter.specifiers)?;
        let declared = self.declarator(&specified, parameter.declarator.as_ref())?;
        Ok(Declared { ty: Type { is_atomic: declared.ty.is_atomic, ..declared.ty.decayed() }, ..declared })
    }
}
