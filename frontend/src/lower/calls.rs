//! Calls: finding the callee, and passing arguments.

use std::rc::Rc;

use lang_c::ast::{CallExpression, Expression};
use lang_c::span::Node;
use propter_model::program::Instruction;
use propter_model::term::Term;

use super::expressions::Lowered;
use super::mismatches::Passing;
use super::symbols::{Binding, Definition, SymbolId};
use super::{Lowerer, Operand, Result};
use crate::syntax::display_name;
use crate::types::{Kind, Signature, Type};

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

    /// The same for a call that may be handed a `va_list`.
    fn arguments(&mut self, expressions: &'static [Node<Expression>]) -> Result<Vec<Operand>> {
        let span = self.span;
        let values = expressions.iter().map(|expression| self.argument(expression)).collect();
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
        if let Some((id, ty)) = named
            && !self.is_absent(id)?
        {
            let (name, is_users) = (self.symbols[id].name.clone(), self.is_defined_by_user(id));
            if !is_users && let Some(value) = self.library_form(&name, arguments)? {
                return Ok(Lowered::Value(value));
            }
            let mut values = self.arguments(arguments)?;
            if !self.harness.trusted.is_empty() && !self.is_defined(id)? && self.takes_on_trust(id) {
                let described = values.into_iter().zip(arguments).map(|(value, it)| self.with_extent(value, it));
                values = described.collect::<Result<_>>()?;
            }
            self.announce_call(node)?;
            return self.call_symbol(id, &ty, values).map(Lowered::Value);
        }
        let pointer = self.value(callee)?;
        let Some(signature) = pointer.ty.pointee().and_then(Type::signature).cloned() else {
            return self.error("a call of what is not a function");
        };
        self.move_to(node);
        let values = self.arguments(arguments)?;
        self.announce_call(node)?;
        self.call_pointer(pointer.term, &signature, values).map(Lowered::Value)
    }

    pub(super) fn call_pointer(&mut self, callee: Term, signature: &Signature, given: Vec<Operand>) -> Result<Operand> {
        self.note_pointer_call(callee, Passing::of(signature, &given));
        self.call_address(callee, signature, given)
    }

    pub(super) fn is_defined_by_user(&self, id: SymbolId) -> bool {
        let symbol = &self.symbols[id];
        matches!(symbol.definition, Definition::Function(definition) if self.files.is_users(self.units[symbol.unit].0.span(definition.span.start)))
    }

    /// For a function whose model is there already, or a hook.
    pub(super) fn address_of_model(&mut self, name: &str) -> i128 {
        let id = self.external(name, &undeclared_function());
        self.address_of(id)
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
            return self.call_undefined(id, &signature.result, &arguments);
        }
        if let (None, Some(defined)) = (&signature.parameters, self.symbols[id].ty.signature())
            && defined.parameters.as_ref().is_some_and(|parameters| {
                parameters.len() == arguments.len() || (defined.is_variadic && parameters.len() < arguments.len())
            })
        {
            signature = defined.clone();
        }
        if self.is_defined_by_user(id) && !Passing::of(&signature, &arguments).suits(&self.symbols[id].ty) {
            let what = format!("a call of `{}` with another type than it is defined with", display_name(&name));
            return Ok(self.unmodelled(what, &signature.result));
        }
        let address = self.address_of(id);
        self.call_address(address.into(), &signature, arguments)
    }

    /// Adds what the declaration says of how the function returns.
    fn call_undefined(&mut self, id: SymbolId, result: &Type, arguments: &[Operand]) -> Result<Operand> {
        let (name, returns) = (display_name(&self.symbols[id].name), self.symbols[id].returns);
        if returns.twice {
            self.missing.extend(self.is_evaluated.then(|| name.clone()));
            return Ok(self.unmodelled(format!("the function `{name}`"), result));
        }
        let value = self.call_unknown(&name, result, arguments)?;
        if returns.no_null && result.pointee().is_some() {
            self.emit(Instruction::Assume(value.term.nonzero()));
        }
        if returns.never {
            let assumption = format!("`{name}` is declared not to return: it ends the program, as `exit` does");
            if self.is_evaluated {
                self.assumptions.insert(assumption);
            }
            self.exit_program()?;
        }
        Ok(value)
    }

    /// A transparent union is the only one that gcc lets a call give a member for.
    fn passed_as(&mut self, argument: Operand, parameter: &Type) -> Result<Term> {
        match parameter.body().and_then(|body| body.members.first()) {
            Some(member) if parameter.is_union() && !argument.ty.is_record() => {
                let argument = self.convert(argument, &member.ty)?;
                self.temporary(parameter, argument)
            }
            _ => Ok(self.convert(argument, parameter)?.term),
        }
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
            arguments.push(self.passed_as(argument, ty)?);
        }
        if signature.is_variadic {
            arguments.push(self.pack_arguments(rest)?);
        } else {
            for argument in rest {
                let ty = argument.ty.as_argument();
                arguments.push(self.convert(argument, &ty)?.term);
            }
        }
        let range = self.register_range(&signature.result);
        let result = self.emit_value(range, |result| Instruction::Call { result: Some(result), callee, arguments });
        Ok(Operand::new(&signature.result, result))
    }
}
