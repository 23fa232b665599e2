//! Function definitions, and the functions that lowering makes up.

use lang_c::ast::{self, DeclarationSpecifier, Expression, FunctionDefinition, StorageClassSpecifier as Class};
use lang_c::span::{Node, Span};
use lang_c::visit::{self, Visit};
use propter_model::program::{Exit, Function, Instruction};
use propter_model::scalar::POINTERS;
use propter_model::term::Term;

use super::body::Body;
use super::builtins::literal_text;
use super::jumps::is_setjmp;
use super::linking::Strength;
use super::symbols::{Definition, SymbolId};
use super::{Lowerer, Operand, Result};
use crate::syntax::{COMPUTED_GOTO, LABEL_ADDRESS};
use crate::types::{Kind, Type};

/// A function with this prefix runs as one step.
pub const ATOMIC_PREFIX: &str = "__VERIFIER_atomic_";

fn is_inline(definition: &FunctionDefinition) -> bool {
    definition.specifiers.iter().any(|specifier| {
        matches!(&specifier.node, DeclarationSpecifier::Function(word) if word.node == ast::FunctionSpecifier::Inline)
    })
}

/// Finds out what lowering must know before it reads the first statement.
impl<'ast> Visit<'ast> for Body {
    fn visit_unary_operator_expression(&mut self, unary: &'ast ast::UnaryOperatorExpression, span: &'ast Span) {
        if let (ast::UnaryOperator::Address, Expression::Identifier(name)) = (&unary.operator.node, &unary.operand.node)
        {
            self.addressed.insert(name.node.name.clone());
        }
        visit::visit_unary_operator_expression(self, unary, span);
    }

    fn visit_call_expression(&mut self, call: &'ast ast::CallExpression, span: &'ast Span) {
        if let Expression::Identifier(callee) = &call.callee.node {
            let name = callee.node.name.as_str();
            self.landings.is_wanted |= is_setjmp(name);
            self.has_goto |= is_setjmp(name) || name == COMPUTED_GOTO;
            let label = call.arguments.first().filter(|_| name == LABEL_ADDRESS).and_then(literal_text);
            self.addressed_labels.extend(label);
        }
        visit::visit_call_expression(self, call, span);
    }

    fn visit_statement(&mut self, statement: &'ast ast::Statement, span: &'ast Span) {
        self.has_goto |= matches!(statement, ast::Statement::Goto(_));
        visit::visit_statement(self, statement, span);
    }
}

impl Lowerer {
    pub(super) fn declare_function(&mut self, definition: &'static Node<FunctionDefinition>) -> Result<()> {
        let specified = self.specifiers(&definition.node.specifiers)?;
        let mut declared = self.declarator(&specified, Some(&definition.node.declarator))?;
        if declared.ty.signature().is_none() {
            return self.error("a body for what is not a function");
        }
        let id = self.declare_linked(&specified, &declared)?;
        declared.ty = self.with_old_style_parameters(&declared, &definition.node)?;
        // `gnu_inline` swaps the meanings of `inline` and `extern inline`. Old code has the latter in its headers.
        let strength = match (is_inline(&definition.node), specified.class == Some(Class::Extern)) {
            (false, _) => Strength::Strong,
            (true, is_extern) if is_extern == declared.attributes.is_gnu_inline => Strength::Inline,
            (true, _) => Strength::Weak,
        };
        // With optimisation, the system's headers define some library functions in terms of the library's insides.
        // A preprocessed file has those of _FORTIFY_SOURCE as its own, and they end in the plain functions.
        let is_fortified = || propter_runtime::library::is_exported(&format!("__{}_chk", declared.name));
        let is_inline_only = declared.attributes.is_gnu_inline && strength == Strength::Inline;
        let is_shortcut = is_inline_only && (!self.files.is_users(self.span) || is_fortified());
        if is_shortcut && propter_runtime::model_of(declared.name).is_some() {
            return Ok(());
        }
        self.add_definition(id, &declared.ty, Definition::Function(definition), strength)?;
        self.name_after_definition(id, declared.name);
        Ok(())
    }

    pub(super) fn function(&mut self, id: SymbolId, definition: &'static Node<FunctionDefinition>) -> Result<Function> {
        let signature = self.symbols[id].ty.signature().expect("it was declared as a function").clone();
        let statement = &definition.node.statement;
        (self.current_function, self.span) = (Some(id), self.span_of(definition));
        self.body.name = self.symbols[id].name.clone();
        self.body.result = signature.result.clone();
        self.body.visit_statement(&statement.node, &statement.span);
        self.survey_insertions(statement);
        self.in_scope(|this| {
            if signature.result.is_record() {
                this.body.result_address = Some(this.add_parameter(POINTERS));
            }
            this.checkpoint();
            this.parameters(&definition.node, &signature)?;
            if signature.is_variadic {
                this.body.more_arguments = Some(this.add_parameter(POINTERS));
            }
            if this.body.name.starts_with(ATOMIC_PREFIX) {
                this.emit(Instruction::AtomicBegin);
            }
            this.find_lazy_arguments(id, &definition.node)?;
            this.enter_frame()?;
            if let Some((span, pragma)) = this.units[this.unit].0.pragma_in(definition) {
                this.span = span;
                this.unmodelled(pragma, &Type::void());
            }
            this.statement(statement)
        })?;
        self.span = self.units[self.unit].0.span(statement.span.end - 1);
        let result = self.missing_result();
        self.leave_function(result)?;
        self.add_landing_choice(id)?;
        if let Some((label, _)) = self.body.labels.iter().find(|(_, (_, is_defined))| !is_defined) {
            return self.error(format!("a jump to the unknown label `{label}`"));
        }
        if !self.body.regions.is_empty() {
            self.watch_labels();
        }
        self.current_function = None;
        Ok(self.finish_function())
    }

    /// What the function returns if it gives no value.
    pub(super) fn missing_result(&mut self) -> Term {
        match self.model.scalar(&self.body.result) {
            Some(scalar) if self.body.name != "main" => {
                self.emit_value(scalar.range(), |result| Instruction::Uninitialised(result, scalar.range()))
            }
            _ => self.body.result_address.unwrap_or(0.into()),
        }
    }

    pub(super) fn leave_function(&mut self, result: Term) -> Result<()> {
        if self.body.name.starts_with(ATOMIC_PREFIX) {
            self.emit(Instruction::AtomicEnd);
        }
        self.leave_frame()?;
        let returning = self.body.current;
        self.leave(Exit::Return(result));
        if self.current_function == self.final_function() && self.current_function.is_some() && self.is_evaluated {
            self.exits_of_main.push((returning, self.body.current));
            self.exit_main()?;
        }
        Ok(())
    }

    /// A body for a function that has none, so that a pointer can lead to it. It does what a direct call does.
    pub(super) fn stand_in(&mut self, id: SymbolId) -> Result<Function> {
        let (name, ty) = (self.symbols[id].name.clone(), self.symbols[id].ty.clone());
        let Kind::Function(signature) = &ty.kind else { unreachable!("only functions get a stand-in") };
        self.span = propter_model::source::Span { file: self.files.number("(library)", false), line: 1, column: 1 };
        self.body.name = name.clone();
        if signature.is_variadic || signature.result.is_record() {
            self.unmodelled(format!("a call of `{name}` through a pointer"), &Type::void());
        } else {
            let parameters = signature.parameters.as_deref().unwrap_or_default();
            let arguments =
                parameters.iter().map(|ty| Operand::new(ty, self.add_parameter(self.register_range(ty)))).collect();
            let result = self.call_symbol(id, &ty, arguments)?;
            self.leave(Exit::Return(result.term));
        }
        Ok(self.finish_function())
    }
}
