//! How a function receives its arguments, with a prototype or in the old style.

use std::rc::Rc;

use lang_c::ast::{self, DeclaratorKind, DerivedDeclarator, FunctionDefinition};
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::term::Term;

use super::declarators::Declared;
use super::places::At;
use super::symbols::Binding;
use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Signature, Type};

/// The parameter list that belongs to the declared name, as opposed to those in its result type.
pub fn own_parameters(declarator: &ast::Declarator) -> Option<&DerivedDeclarator> {
    let inner =
        if let DeclaratorKind::Declarator(inner) = &declarator.kind.node { own_parameters(&inner.node) } else { None };
    let is_list = |derived: &&DerivedDeclarator| {
        matches!(derived, DerivedDeclarator::Function(_) | DerivedDeclarator::KRFunction(_))
    };
    inner.or_else(|| declarator.derived.iter().map(|derived| &derived.node).find(is_list))
}

impl Lowerer {
    pub(super) fn add_parameter(&mut self, range: Interval) -> Term {
        let register = self.body.register(range, None);
        self.body.parameters.push(register);
        register.term()
    }

    fn old_style_parameters(
        &mut self,
        names: &'static [Node<ast::Identifier>],
        definition: &'static FunctionDefinition,
    ) -> Result<Vec<(&'static str, Type)>> {
        let mut parameters: Vec<_> = names.iter().map(|name| (name.node.name.as_str(), Type::int())).collect();
        for declaration in &definition.declarations {
            let specified = self.specifiers(&declaration.node.specifiers)?;
            for item in &declaration.node.declarators {
                let declared = self.declarator(&specified, Some(&item.node.declarator))?;
                parameters
                    .iter_mut()
                    .filter(|(name, _)| *name == declared.name)
                    .for_each(|(_, ty)| *ty = declared.ty.decayed());
            }
        }
        Ok(parameters)
    }

    /// The function's type with what its callers pass: what an earlier prototype says, or else the promoted types.
    pub(super) fn with_old_style_parameters(
        &mut self,
        declared: &Declared,
        definition: &'static FunctionDefinition,
    ) -> Result<Type> {
        let (names, signature) = match (own_parameters(&definition.declarator.node), declared.ty.signature()) {
            (Some(DerivedDeclarator::KRFunction(names)), Some(signature)) if !names.is_empty() => (names, signature),
            _ => return Ok(declared.ty.clone()),
        };
        if let Some(Binding::Symbol(_, known)) = self.look_up(declared.name)
            && known.signature().is_some_and(|known| known.parameters.is_some())
        {
            return Ok(known.clone());
        }
        let own = self.unevaluated(|this| this.in_scope(|this| this.old_style_parameters(names, definition)))?;
        let parameters = Some(own.iter().map(|(_, ty)| ty.as_argument()).collect());
        Ok(Kind::Function(Rc::new(Signature { result: signature.result.clone(), parameters, is_variadic: false }))
            .into())
    }

    pub(super) fn parameters(&mut self, definition: &'static FunctionDefinition, signature: &Signature) -> Result<()> {
        match own_parameters(&definition.declarator.node) {
            Some(DerivedDeclarator::Function(function)) => {
                for parameter in &function.node.parameters {
                    let declared = self.parameter(&parameter.node)?;
                    self.receive(declared.name, &declared.ty, &declared.ty)?;
                }
            }
            Some(DerivedDeclarator::KRFunction(names)) => {
                let passed = signature.parameters.as_deref().unwrap_or_default();
                for ((name, ty), passed) in self.old_style_parameters(names, definition)?.into_iter().zip(passed) {
                    self.receive(name, &ty, passed)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// In an old-style definition, the caller may pass another type than the parameter has.
    fn receive(&mut self, name: &'static str, ty: &Type, passed: &Type) -> Result<()> {
        self.check_attributes(ty);
        if !ty.is_void() {
            let place = self.allocate_local(name, ty)?;
            if let (At::Register(register), true) = (place.at, self.model.scalar(ty) == self.model.scalar(passed)) {
                self.body.parameters.push(register);
            } else {
                let argument = self.add_parameter(self.register_range(passed));
                self.store(&place, Operand::new(passed, argument))?;
            }
        }
        Ok(())
    }
}
