//! What a program can ask the compiler about an expression, with the answers of gcc when it does not optimise.

use lang_c::ast::{Expression, UnaryOperator};
use lang_c::span::Node;

use super::builtins::literal_text;
use super::places::At;
use super::{Lowerer, Operand, Result};
use crate::types::Type;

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

    /// `&&label` is an address of its own. A jump to it is not modelled.
    pub(super) fn label_address(&mut self, label: String) -> Operand {
        let key = (self.unit, self.body.name.clone(), label);
        let address = self.label_addresses.get(&key).copied().unwrap_or_else(|| {
            let At::Memory(address) = self.string_object(&Type::char(), Vec::new()).at else {
                unreachable!("a string is in memory")
            };
            address
        });
        self.label_addresses.extend(self.is_evaluated.then_some((key, address)));
        Operand::new(&Type::void().pointer(), address)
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
            _ => self.unmodelled("`__builtin_object_size` of a part of an object", &result),
        })
    }
}
