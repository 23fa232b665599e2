//! From specifiers and declarators to types.

use std::rc::Rc;

use lang_c::ast::{
    self, ArraySize, DeclarationSpecifier, DeclaratorKind, DerivedDeclarator, Extension, SpecifierQualifier,
};
use lang_c::ast::{StorageClassSpecifier as Class, TypeQualifier, TypeSpecifier};
use lang_c::span::Node;

use super::attributes::Attributes;
use super::symbols::Binding;
use super::{Lowerer, Operand, Result};
use crate::DataModel;
use crate::syntax::AUTO_TYPE;
use crate::types::{Kind, Rank, Signature, Type};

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

impl Declared {
    /// The type of a typedef or a type name, which takes the attributes for its own.
    pub fn as_type(&self) -> Type {
        Type { alignment: self.attributes.alignment.or(self.ty.alignment), ..self.ty.clone() }
    }
}

#[derive(Default)]
struct Words {
    types: Vec<&'static TypeSpecifier>,
    qualifiers: Vec<&'static TypeQualifier>,
    /// Each with whether it comes right after a type specifier.
    extensions: Vec<(&'static [Node<Extension>], bool)>,
}

fn qualified<'a>(mut ty: Type, qualifiers: impl IntoIterator<Item = &'a TypeQualifier>) -> Type {
    for qualifier in qualifiers {
        ty.is_const |= *qualifier == TypeQualifier::Const;
        ty.is_volatile |= *qualifier == TypeQualifier::Volatile;
        ty.is_atomic |= *qualifier == TypeQualifier::Atomic;
    }
    ty
}

impl Lowerer {
    pub(super) fn specifiers(&mut self, specifiers: &'static [Node<DeclarationSpecifier>]) -> Result<Specified> {
        let mut words = Words::default();
        let mut class = None;
        let mut is_thread_local = false;
        let mut alignment = None;
        let mut follows_type = false;
        let mut never_returns = false;
        for specifier in specifiers {
            match &specifier.node {
                DeclarationSpecifier::StorageClass(storage) if storage.node == Class::ThreadLocal => {
                    is_thread_local = true
                }
                DeclarationSpecifier::StorageClass(storage) => class = Some(storage.node.clone()),
                DeclarationSpecifier::TypeSpecifier(ty) => words.types.push(&ty.node),
                DeclarationSpecifier::TypeQualifier(qualifier) => words.qualifiers.push(&qualifier.node),
                DeclarationSpecifier::Extension(list) => words.extensions.push((list, follows_type)),
                DeclarationSpecifier::Function(word) => never_returns |= word.node == ast::FunctionSpecifier::Noreturn,
                DeclarationSpecifier::Alignment(wanted) => {
                    alignment = alignment.max(Some(match &wanted.node {
                        ast::AlignmentSpecifier::Type(name) => self.model.alignment(&self.type_name(name)?),
                        ast::AlignmentSpecifier::Constant(value) => self.constant(value)?.max(1),
                    }));
                }
            }
            follows_type = matches!(specifier.node, DeclarationSpecifier::TypeSpecifier(_));
        }
        let mut specified = self.combine(words)?;
        specified.attributes.returns.never |= never_returns;
        specified.attributes.alignment = specified.attributes.alignment.max(alignment);
        Ok(Specified { class, is_thread_local, ..specified })
    }

    pub(super) fn member_specifiers(&mut self, specifiers: &'static [Node<SpecifierQualifier>]) -> Result<Specified> {
        let mut words = Words::default();
        let mut follows_type = false;
        for specifier in specifiers {
            match &specifier.node {
                SpecifierQualifier::TypeSpecifier(ty) => words.types.push(&ty.node),
                SpecifierQualifier::TypeQualifier(qualifier) => words.qualifiers.push(&qualifier.node),
                SpecifierQualifier::Extension(list) => words.extensions.push((list, follows_type)),
            }
            follows_type = matches!(specifier.node, SpecifierQualifier::TypeSpecifier(_));
        }
        self.combine(words)
    }

    fn combine(&mut self, words: Words) -> Result<Specified> {
        let has_body = match words.types[..] {
            [TypeSpecifier::Struct(record)] => record.node.declarations.is_some(),
            [TypeSpecifier::Enum(enumeration)] => !enumeration.node.enumerators.is_empty(),
            _ => false,
        };
        let mut of_type = Attributes::default();
        let mut attributes = Attributes::default();
        for (list, is_after) in words.extensions {
            self.add_attributes(list, if has_body && is_after { &mut of_type } else { &mut attributes })?;
        }
        attributes.alignas = attributes.alignas.max(of_type.alignas);
        attributes.alignment = attributes.alignment.max(attributes.alignas);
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
                ast::TypeOf::Expression(expression) => Type { placement: None, ..self.evaluated_type_of(expression)? },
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
            // That is how the normaliser writes `__int128`.
            _ if count(Complex) > 0 && count(Short) > 0 && longs > 0 => self.int128(signed),
            _ if count(Complex) > 0 && count(Float) > 0 => opaque("a complex number", 8, 4),
            _ if count(Complex) > 0 && longs == 0 => opaque("a complex number", 16, self.model.word().into()),
            _ if count(Complex) > 0 && count(Double) > 0 && self.model == DataModel::Lp64 => {
                opaque("a complex number", 32, 16)
            }
            _ if count(Complex) > 0 && count(Double) > 0 => opaque("a complex number", 24, 4),
            _ if count(Complex) > 0 => opaque("a complex number", 16, 8),
            _ if let Some(TS18661Float(float)) = words.iter().find(|word| matches!(word, TS18661Float(_))) => {
                let bytes = (float.width / 8) as i128;
                opaque("an extended floating-point type", bytes, bytes)
            }
            _ if count(Double) > 0 && longs > 0 => self.long_double(),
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

    pub(super) fn integer_of_size(&self, bytes: u8, signed: bool) -> Type {
        let ranks = [Rank::Char, Rank::Short, Rank::Int, Rank::Long].map(|rank| Type::integer(rank, signed));
        ranks
            .into_iter()
            .find(|ty| self.model.fixed_size(ty) == Some(bytes.into()))
            .unwrap_or(Type::integer(Rank::LongLong, signed))
    }

    pub(super) fn type_name(&mut self, name: &'static Node<ast::TypeName>) -> Result<Type> {
        let specified = self.member_specifiers(&name.node.specifiers)?;
        Ok(self.declarator(&specified, name.node.declarator.as_ref())?.as_type())
    }

    pub(super) fn declarator(
        &mut self,
        specified: &Specified,
        mut next: Option<&'static Node<ast::Declarator>>,
    ) -> Result<Declared> {
        let mut declared = Declared { name: "", ty: specified.ty.clone(), attributes: specified.attributes.clone() };
        let mut is_outermost = true;
        while let Some(Node { node: declarator, .. }) = next.take() {
            let is_pointer = |derived: &&Node<DerivedDeclarator>| matches!(derived.node, DerivedDeclarator::Pointer(_));
            let mut pointers = declarator.derived.iter().filter(is_pointer).peekable();
            if std::mem::take(&mut is_outermost) {
                self.add_attributes(&declarator.extensions, &mut declared.attributes)?;
                declared.ty = self.with_vector_size(declared.ty, &declared.attributes);
            } else {
                self.add_inner_attributes(&declarator.extensions, pointers.peek().is_some(), &mut declared)?;
            }
            while let Some(pointer) = pointers.next() {
                declared.ty = self.derive(declared.ty, &pointer.node)?;
                let DerivedDeclarator::Pointer(qualifiers) = &pointer.node else { unreachable!("it is a pointer") };
                for qualifier in qualifiers {
                    if let ast::PointerQualifier::Extension(list) = &qualifier.node {
                        self.add_inner_attributes(list, pointers.peek().is_some(), &mut declared)?;
                    }
                }
            }
            for suffix in declarator.derived.iter().rev().filter(|derived| !is_pointer(derived)) {
                declared.ty = self.derive(declared.ty, &suffix.node)?;
            }
            match &declarator.kind.node {
                DeclaratorKind::Abstract => {}
                DeclaratorKind::Identifier(name) => declared.name = &name.node.name,
                DeclaratorKind::Declarator(inner) => next = Some(inner),
            }
        }
        if is_outermost {
            declared.ty = self.with_vector_size(declared.ty, &declared.attributes);
        }
        declared.ty = self.with_mode(declared.ty, &declared.attributes);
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
                    let Operand { ty: length_type, term: length } = self.value(length)?;
                    if length_type.is_record() {
                        return self.error("a length of this type");
                    }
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
        let mut specified = self.specifiers(&parameter.specifiers)?;
        self.add_attributes(&parameter.extensions, &mut specified.attributes)?;
        let declared = self.declarator(&specified, parameter.declarator.as_ref())?;
        let is_adjusted = matches!(declared.ty.kind, Kind::Array(..) | Kind::Function(_));
        let ty = if is_adjusted { declared.ty.decayed() } else { declared.ty.clone() };
        Ok(Declared { ty, ..declared })
    }
}
