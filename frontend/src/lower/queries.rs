//! What a program can ask the compiler about an expression, with the answers of gcc when it does not optimise.

use lang_c::ast::{Expression, UnaryOperator};
use lang_c::span::{Node, Span};
use lang_c::visit::{self, Visit};

use super::builtins::literal_text;
use super::places::Place;
use super::symbols::Binding;
use super::{Lowerer, Operand, Result};
use crate::types::Type;

/// The names in an expression, but for those whose type alone matters.
struct EvaluatedNames<'ast>(Vec<&'ast str>);

impl<'ast> Visit<'ast> for EvaluatedNames<'ast> {
    fn visit_expression(&mut self, expression: &'ast Expression, span: &'ast Span) {
        match expression {
            Expression::Identifier(name) => self.0.push(&name.node.name),
            Expression::SizeOfVal(_) | Expression::SizeOfTy(_) => {}
            Expression::Cast(cast) => self.visit_expression(&cast.node.expression.node, span),
            _ => visit::visit_expression(self, expression, span),
        }
    }
}

impl Lowerer {
    /// The normaliser hands over the operand of `_Alignof` and `__alignof__` as that of a `sizeof`.
    pub(super) fn alignment_of(&mut self, operand: &'static Node<Expression>, is_best: bool) -> Result<Operand> {
        let (ty, is_best) = match &operand.node {
            Expression::SizeOfTy(of) => (self.unevaluated(|this| this.type_name(&of.node.0))?, is_best),
            Expression::SizeOfVal(of) => (self.type_of(&of.node.0)?, true),
            _ => return self.error("this operand of `_Alignof`"),
        };
        Ok(self.measure(&ty, if is_best { self.model.object_alignment(&ty) } else { self.model.alignment(&ty) }))
    }

    /// A string that is the same object wherever the current function names it.
    pub(super) fn function_string(&mut self, text: String) -> Place {
        let units = text.bytes().map(i128::from).collect();
        let key = (self.current_function, text);
        let place =
            self.function_strings.get(&key).cloned().unwrap_or_else(|| self.string_object(&Type::char(), units));
        if self.is_evaluated {
            self.function_strings.insert(key, place.clone());
        }
        place
    }

    /// `&&label` is an address of its own.
    pub(super) fn label_address(&mut self, label: &str) -> Operand {
        let marker = self.function_string(format!("{label}:"));
        Operand::new(&Type::void().pointer(), self.load(&marker).term)
    }

    /// Whether the expression is a null pointer constant. Its value alone does not tell: `0 * x` is none.
    pub(super) fn is_null_constant(&self, expression: &Node<Expression>, value: &Operand) -> bool {
        let mut names = EvaluatedNames(Vec::new());
        if value.term.is_false() {
            names.visit_expression(&expression.node, &expression.span);
        }
        let is_variable = |name: &&str| matches!(self.look_up(name), Some(Binding::Local(_) | Binding::Symbol(..)));
        value.term.is_false() && !names.0.iter().any(is_variable)
    }

    /// An expression with an effect is no constant, and neither is the address of a variable.
    pub(super) fn is_constant(&mut self, expression: &'static Node<Expression>) -> Result<bool> {
        let (value, has_no_code) = self.unevaluated(|this| this.without_code(|this| this.value(expression)))?;
        let is_number = value.ty.pointee().is_none() || value.term.is_false();
        Ok(literal_text(expression).is_some() || (has_no_code && is_number && value.term.as_constant().is_some()))
    }

    /// gcc knows the size of a variable that the operand names, and nothing of what a pointer variable leads to.
    pub(super) fn object_size(&mut self, pointer: &'static Node<Expression>, kind: i128) -> Result<Operand> {
        let (variable, is_address) = match &pointer.node {
            Expression::Cast(cast) => return self.object_size(&cast.node.expression, kind),
            Expression::UnaryOperator(unary) if unary.node.operator.node == UnaryOperator::Address => {
                (&*unary.node.operand, true)
            }
            _ => (pointer, false),
        };
        let (ty, result) = (self.type_of(variable)?, self.model.size_type(false));
        let is_named = matches!(variable.node, Expression::Identifier(_));
        Ok(match self.model.fixed_size(&ty) {
            _ if !is_address && !ty.is_array() && !matches!(variable.node, Expression::BinaryOperator(_)) => {
                Operand::new(&result, if kind < 2 { self.range_of(&result).high } else { 0 })
            }
            Some(size) if is_named => self.measure(&ty, size),
            _ => {
                let (range, unknown) = (self.range_of(&result), if kind < 2 { self.range_of(&result).high } else { 0 });
                let guess = |this: &mut Self| Ok(this.guess("the size that gcc finds for a part of an object", range));
                Operand::new(&result, self.usual_value(range, unknown, guess)?)
            }
        })
    }
}
