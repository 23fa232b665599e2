//! Where the program first puts the pointer to a new heap block. Reports name the block by that.

use lang_c::ast::{BinaryOperator, Expression, MemberOperator, UnaryOperator};

use super::Lowerer;
use crate::syntax::display_name;
use crate::types::Type;

fn is_call(expression: &Expression) -> bool {
    match expression {
        Expression::Cast(cast) => is_call(&cast.node.expression.node),
        other => matches!(other, Expression::Call(_)),
    }
}

/// As the source has it, but for an index that is computed.
pub fn path_of(place: &Expression) -> Option<String> {
    Some(match place {
        Expression::Identifier(name) => display_name(&name.node.name),
        Expression::Member(member) => {
            let sign = if member.node.operator.node == MemberOperator::Direct { "." } else { "->" };
            format!(
                "{}{sign}{}",
                path_of(&member.node.expression.node)?,
                display_name(&member.node.identifier.node.name)
            )
        }
        Expression::BinaryOperator(element) if element.node.operator.node == BinaryOperator::Index => {
            let index = path_of(&element.node.rhs.node).unwrap_or_else(|| "...".into());
            format!("{}[{index}]", path_of(&element.node.lhs.node)?)
        }
        Expression::UnaryOperator(unary) if unary.node.operator.node == UnaryOperator::Indirection => {
            format!("(*{})", path_of(&unary.node.operand.node)?)
        }
        _ => return None,
    })
}

impl Lowerer {
    /// Comes after this value has been stored in a place of this type.
    pub(super) fn note_holder(&mut self, ty: &Type, value: &Expression, path: impl FnOnce() -> Option<String>) {
        if ty.pointee().is_some()
            && is_call(value)
            && let Some(block) = self.block_types.get_mut(&(self.span.file, self.span.line))
            && block.holder.is_none()
        {
            block.holder = path();
        }
    }
}
