//! Calls: finding the callee, and passing structs and variadic arguments.

use std::rc::Rc;

use lang_c::ast::{CallExpression, Expression, VaArgExpression};
use lang_c::span::Node;
use propter_model::program::Instruction;
use propter_model::term::Term;

use super::expressions::Lowered;
use super::places::Place;
use super::symbols::{Binding, Definition, SymbolId};
use super::{Lowerer, Operand, Result};
use crate::syntax::display_name;
use crate::types::{Kind, Rank, Signature, Type};

/// The room that each variadic argument takes. A struct is there by its address.
const ARGUMENT_SLOT: i128 = 8;

fn undeclared_function() -> Type {
    Kind::Function(Rc::new(Signature { result: Type::int(), parameters: None, is_variadic: false })).into()
}

impl Lowerer {
    pub(super) fn values(&mut self, expressions: &'static [Node<Expression>]) -> Result<Vec<Operand>> {
        let span = self.span;
        let values = expressions.iter().map(|expression| self.value(expression)).collect();
        self.span = span;
        values
    }

    pub(super) fn call(&mut self, node: &'static Node<CallExpression>) -> Result<Lowered> {
        let CallExpression { callee, arguments } = &node.node;
        let named = match &callee.node {
            Expression::Identifier(name) => match self.look_up(&name.node.name) {
                Some(Binding::Symbol(id, ty)) if ty.signature().is_some() => Some((*id, ty.clone())),
                Some(_) => None,
                None => {
                    let name = &name.node.name;
                    if let Some(lowered) = self.compiler_form(name, arguments)? {
                        return Ok(lowered);
                    }
                    let plain =
                        name.strip_prefix("__builtin_").filter(|plain| propter_runtime::model_of(plain).is_some());
                    let id = self.external(plain.unwrap_or(name), &undeclared_function());
                    self.is_defined(id)?;
                    Some((id, self.symbols[id].ty.clone()))
                }
            },
            _ => None,
        };
        if let Some((id, ty)) = named {
            let (name, is_users) = (self.symbols[id].name.clone(), self.is_defined_by_user(id));
            if !is_users && let Some(value) = self.library_form(&name, arguments)? {
                return Ok(Lowered::Value(value));
            }
            let arguments = self.values(arguments)?;
            return self.call_symbol(id, &ty, arguments).map(Lowered::Value);
        }
        let pointer = self.value(callee)?;
        let Some(signature) = pointer.ty.pointee().and_then(Type::signature).cloned() else {
            return self.error("a call of what is not a function");
        };
        self.move_to(node);
        let arguments = self.values(arguments)?;
        self.call_address(pointer.term, &signature, arguments).map(Lowered::Value)
    }

    fn is_defined_by_user(&self, id: SymbolId) -> bool {
        let symbol = &self.symbols[id];
        matches!(symbol.definition, Definition::Function(definition) if self.files.is_users(self.units[symbol.unit].0.span(definition.span.start)))
    }

    pub(super) fn call_model(&mut self, name: &str, arguments: Vec<Operand>) -> Result<Operand> {
        let id = self.external(name, &undeclared_function());
        self.is_defined(id)?;
        self.call_symbol(id, &self.symbols[id].ty.clone(), arguments)
    }

    pub(super) fn call_symbol(&mut self, id: SymbolId, ty: &Type, arguments: Vec<Operand>) -> Result<Operand> {
        let Some(mut signature) = ty.signature().cloned() else {
            return self.error("a call of what is not a function");
        };
        let (name, is_defined) = (self.symbols[id].name.clone(), self.is_defined(id)?);
        if let Some(obstacle) = self.symbols[id].obstacle {
            return Ok(self.unmodelled(obstacle, &signature.result));
        }
        if let Some(value) = self.intrinsic(&name, is_defined, &signature.result, &arguments)? {
            return Ok(value);
        }
        if !is_defined {
            return self.call_unknown(&display_name(&name), &signature.result, &arguments);
        }
        if let (None, Some(defined)) = (&signature.parameters, self.symbols[id].ty.signature())
            && defined.parameters.as_ref().is_some_and(|parameters| parameters.len() == arguments.len())
        {
            signature = defined.clone();
        }
        let address = self.address_of(id);
        self.call_address(address.into(), &signature, arguments)
    }

    fn call_address(&mut self, callee: Term, signature: &Signature, mut given: Vec<Operand>) -> Result<Operand> {
        let mut arguments = Vec::new();
        if signature.result.is_record() {
            arguments.push(self.stack_object("(result)", &signature.result)?);
        }
        let declared = signature.parameters.as_deref().unwrap_or_default();
        let is_open = signature.is_variadic || signature.parameters.is_none();
        if given.len() < declared.len() || (given.len() > declared.len() && !is_open) {
            return self.error("a call with the wrong number of arguments");
        }
        let rest = given.split_off(declared.len());
        for (argument, ty) in given.into_iter().zip(declared) {
            arguments.push(self.convert(argument, ty)?.term);
        }
        if signature.is_variadic {
            arguments.push(self.pack_arguments(rest)?);
        } else {
            arguments.extend(rest.iter().map(|argument| argument.term));
        }
        let range = self.register_range(&signature.result);
        let result = self.emit_value(range, |result| Instruction::Call { result: Some(result), callee, arguments });
        Ok(Operand::new(&signature.result, result))
    }

    fn slot_type(ty: &Type) -> Type {
        match ty.kind {
            Kind::Record(_) => ty.pointer(),
            Kind::Float { .. } => Kind::Float { bytes: 8 }.into(),
            _ => ty.promoted(),
        }
    }

    fn pack_arguments(&mut self, arguments: Vec<Operand>) -> Result<Term> {
        let slots = Type::integer(Rank::LongLong, true).array(Some((arguments.len() as i128).into()));
        let pack = self.stack_object("(arguments)", &slots)?;
        for (index, argument) in (0..).zip(arguments) {
            let ty = Self::slot_type(&argument.ty);
            let argument = if argument.ty.is_record() { Operand::new(&ty, argument.term) } else { argument };
            self.store(&Place::memory(&ty, pack + index * ARGUMENT_SLOT), argument)?;
        }
        Ok(pack)
    }

    pub(super) fn next_argument(&mut self, next: &'static VaArgExpression) -> Result<Operand> {
        let (list, ty) = (self.place(&next.va_list)?, self.type_name(&next.type_name)?);
        let slot = self.load(&list);
        let value = self.load(&Place::memory(&Self::slot_type(&ty), slot.term));
        self.store(&list, Operand::new(&slot.ty, slot.term + ARGUMENT_SLOT))?;
        if ty.is_record() { Ok(Operand::new(&ty, value.term)) } else { self.convert(value, &ty) }
    }
}
