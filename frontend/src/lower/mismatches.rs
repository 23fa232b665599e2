//! Calls with another type than the function is defined with. Integers and pointers travel alike, so such a call is
//! followed. One that mixes up structs, floating-point numbers or variadic arguments with them is not modelled.

use propter_model::program::{Block, BlockId, Exit, Global};
use propter_model::scalar::address_of;
use propter_model::term::Term;

use super::symbols::SymbolId;
use super::{Lowerer, Operand};
use crate::types::{Kind, Signature, Type};

#[derive(Clone, Copy, PartialEq)]
enum Class {
    Integer,
    Float(u8),
    Record,
}

fn class(ty: &Type) -> Class {
    match ty.kind {
        Kind::Float { bytes } => Class::Float(bytes),
        Kind::Record(_) => Class::Record,
        _ => Class::Integer,
    }
}

/// How a call hands over its arguments and takes its result.
pub struct Passing {
    arguments: Vec<Class>,
    is_variadic: bool,
    /// `None` for `void`.
    result: Option<Class>,
}

impl Passing {
    pub fn of(signature: &Signature, given: &[Operand]) -> Passing {
        let arguments = match &signature.parameters {
            Some(parameters) => parameters.iter().map(class).collect(),
            None => given.iter().map(|argument| class(&argument.ty.as_argument())).collect(),
        };
        let result = (!signature.result.is_void()).then(|| class(&signature.result));
        Passing { arguments, is_variadic: signature.is_variadic, result }
    }

    pub fn suits(&self, function: &Type) -> bool {
        let Some(callee) = function.signature().map(|signature| Passing::of(signature, &[])) else { return false };
        let results_agree = match (self.result, callee.result) {
            (Some(taken), Some(given)) => taken == given,
            (taken, given) => taken.or(given) != Some(Class::Record),
        };
        results_agree
            && self.is_variadic == callee.is_variadic
            && (!self.is_variadic || self.arguments.len() == callee.arguments.len())
            && self.arguments.iter().zip(&callee.arguments).all(|(given, taken)| given == taken)
    }
}

/// A call through a pointer. Where it can lead is known only once all functions are lowered.
pub struct PointerCall {
    caller: SymbolId,
    /// The block that ends just before it.
    block: BlockId,
    callee: Term,
    passing: Passing,
}

impl Lowerer {
    pub(super) fn note_pointer_call(&mut self, callee: Term, passing: Passing) {
        if let (true, Some(caller)) = (self.is_evaluated && self.files.is_users(self.span), self.current_function) {
            self.pointer_calls.push(PointerCall { caller, block: self.body.current, callee, passing });
            let call = self.body.new_block();
            self.continue_in(call);
        }
    }

    /// Has each call through a pointer leave the model if it leads to a function that it does not suit.
    pub(super) fn guard_pointer_calls(&mut self) {
        let is_target = |&id: &SymbolId| self.symbols[id].address_taken && self.symbols[id].ty.signature().is_some();
        let targets: Vec<_> = (0..self.symbols.len()).filter(is_target).map(|id| &self.symbols[id]).collect();
        for call in &self.pointer_calls {
            let unsuited = targets.iter().filter(|target| !call.passing.suits(&target.ty));
            let is_wrong =
                Term::any(unsuited.filter_map(|target| Some(call.callee.equals(address_of(target.global? + 1)))));
            let caller = self.symbols[call.caller].global.map(|index| &mut self.globals[index]);
            let (Some(Global::Function(caller)), false) = (caller, is_wrong.is_false()) else { continue };
            let (span, first_new) = (caller.blocks[call.block].exit.1, caller.blocks.len());
            let guard = Exit::Branch(vec![(is_wrong, first_new), (!is_wrong, first_new + 1)]);
            let onward = std::mem::replace(&mut caller.blocks[call.block].exit.0, guard);
            let leaving = Exit::Unmodelled("a call through a pointer to a function of another type".into());
            caller.blocks.extend([leaving, onward].map(|exit| Block { instructions: Vec::new(), exit: (exit, span) }));
        }
    }
}
