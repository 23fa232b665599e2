//! What happens when control leaves a block: `cleanup` functions run, and for `memory` its variables end.

use lang_c::ast::Statement;
use lang_c::span::Node;
use lang_c::visit::Visit;
use propter_model::program::Instruction;
use propter_model::property::Property;
use propter_model::term::Term;

use super::extent::Farewell;
use super::places::{At, Place};
use super::symbols::Binding;
use super::{Lowerer, Operand, Result};
use crate::types::Type;

/// The scopes of a function's parameters and of its outermost block, which end with the call.
const SCOPES_OF_A_CALL: usize = 2;

impl Lowerer {
    /// The innermost scope is that of this statement.
    pub(super) fn start_block(&mut self, statement: &Node<Statement>) {
        self.innermost().extent.ends_variables =
            self.checks(&[Property::Memory]) && self.scopes.len() > SCOPES_OF_A_CALL;
        self.innermost().extent.offsets = statement.span.start..statement.span.end;
        if self.body.has_goto || (self.checks(&[Property::Memory]) && !self.body.switches.is_empty()) {
            self.innermost().extent.visit_statement(&statement.node, &statement.span);
        }
    }

    pub(super) fn in_block(
        &mut self,
        block: &Node<Statement>,
        work: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.in_scope(|this| {
            this.start_block(block);
            work(this)?;
            let end = this.span_at(block.span.end - 1);
            let span = std::mem::replace(&mut this.span, end);
            this.unwind(this.scopes.len() - 1).map(|()| this.span = span)
        })
    }

    /// The address of a new object for a variable of the innermost block.
    pub(super) fn block_object(&mut self, name: &str, ty: &Type) -> Result<Term> {
        let extent = &self.innermost().extent;
        if !extent.ends_variables || extent.has_targets() || self.body.landings.is_wanted {
            return self.renewed_object(name, ty);
        }
        let (allocate, address) = self.allocation_of(name, ty)?;
        self.emit(allocate);
        self.innermost().extent.farewells.push(Farewell::Emit(Instruction::EndLife(address)));
        Ok(address)
    }

    /// The same for an object whose declaration a run may skip. It is there from the function's start, and a new one
    /// takes its place whenever the block ends.
    pub(super) fn renewed_object(&mut self, name: &str, ty: &Type) -> Result<Term> {
        if !self.is_evaluated || !self.innermost().extent.ends_variables || self.model.fixed_size(ty).is_none() {
            return self.stack_object(name, ty);
        }
        let (allocate, address) = self.allocation_of(name, ty)?;
        self.emit_in_prologue(allocate.clone());
        let block = self.innermost().extent.offsets.clone();
        self.body.landings.renewals.push((block, [Instruction::EndLife(address), allocate.clone()]));
        self.innermost().extent.farewells.extend([allocate, Instruction::EndLife(address)].map(Farewell::Emit));
        Ok(address)
    }

    /// A variable that is out of scope keeps no heap block from being lost.
    pub(super) fn forget_after_block(&mut self, variable: &Place) {
        if let At::Register(register) = variable.at
            && variable.ty.pointee().is_some()
            && self.innermost().extent.ends_variables
        {
            self.innermost().extent.farewells.push(Farewell::Emit(Instruction::Assign(register, 0.into())));
        }
    }

    pub(super) fn clean_up_after_block(&mut self, function: &str, variable: &Place) -> Result<()> {
        let (Some(Binding::Symbol(id, ty)), At::Memory(address)) = (self.look_up(function).cloned(), variable.at)
        else {
            return self.error(format!("the cleanup function `{function}`"));
        };
        let call = Farewell::Call(id, ty, Operand::new(&variable.ty.pointer(), address).into());
        self.innermost().extent.farewells.push(call);
        Ok(())
    }

    fn farewells(&self, depth: usize) -> Vec<Farewell> {
        self.scopes.iter().skip(depth).flat_map(|scope| &scope.extent.farewells).rev().cloned().collect()
    }

    pub(super) fn has_cleanups(&self) -> bool {
        self.farewells(0).iter().any(|farewell| matches!(farewell, Farewell::Call(..)))
    }

    /// Leaves all scopes but the first `depth`.
    pub(super) fn unwind(&mut self, depth: usize) -> Result<()> {
        self.farewells(depth).into_iter().try_for_each(|farewell| self.bid(farewell))
    }

    fn bid(&mut self, farewell: Farewell) -> Result<()> {
        match farewell {
            Farewell::Emit(instruction) => self.emit(instruction),
            Farewell::Call(id, ty, variable) => {
                self.call_symbol(id, &ty, vec![*variable])?;
            }
        }
        Ok(())
    }

    pub(super) fn pass_label(&mut self, label: &'static str) {
        for extent in self.scopes.iter_mut().map(|scope| &mut scope.extent) {
            extent.farewells_before.insert(label, extent.farewells.len());
        }
    }

    /// A jump back over a declaration leaves its variable's scope too, though the variable lives on.
    pub(super) fn unwind_to_label(&mut self, label: &str) -> Result<()> {
        let Some(inside) = self.scopes.iter().rposition(|scope| scope.extent.labels.contains(label)) else {
            return Ok(());
        };
        self.unwind(inside + 1)?;
        let extent = &self.scopes[inside].extent;
        let mut later =
            extent.farewells_before.get(label).map_or(Vec::new(), |&count| extent.farewells[count..].to_vec());
        later.retain(|farewell| matches!(farewell, Farewell::Call(..)));
        later.into_iter().rev().try_for_each(|call| self.bid(call))
    }

    /// The value is taken before the variables end, and before another operand can change those that it names.
    pub(super) fn end_statement_expression(&mut self, mut value: Operand) -> Result<Operand> {
        let (depth, ty) = (self.scopes.len() - 1, value.ty.clone());
        let is_copied = ty.is_record() && !self.farewells(depth).is_empty();
        value.term = if is_copied { self.temporary(&ty, value.clone())? } else { self.snapshot(value.term) };
        self.unwind(depth).map(|()| value)
    }

    /// Runs only the `cleanup` functions, since the return ends the variables. Gives the result as it was before them.
    pub(super) fn clean_up_before_return(&mut self, result: Term) -> Result<Term> {
        let mut calls = self.farewells(0);
        calls.retain(|farewell| matches!(farewell, Farewell::Call(..)));
        let result = if calls.is_empty() { result } else { self.snapshot(result) };
        calls.into_iter().try_for_each(|call| self.bid(call)).map(|()| result)
    }
}
