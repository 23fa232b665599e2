//! Expressions that choose what to evaluate: `&&`, `||` and `?:`.

use lang_c::ast::{BinaryOperator, BinaryOperatorExpression, ConditionalExpression, Expression, UnaryOperator};
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::program::{BlockId, Exit, Instruction};
use propter_model::term::Term;

use super::{Lowerer, Operand, Result};
use crate::annotation::Moment;
use crate::syntax::OMITTED_OPERAND;
use crate::types::Type;

impl Lowerer {
    /// Ends the current block with a jump to `then` or `otherwise`. The caller picks the block to go on in.
    pub(super) fn branch(
        &mut self,
        condition: &'static Node<Expression>,
        then: BlockId,
        otherwise: BlockId,
    ) -> Result<()> {
        if self.annotated_branch(condition, then, otherwise)? {
            return Ok(());
        }
        match &condition.node {
            Expression::UnaryOperator(unary) if unary.node.operator.node == UnaryOperator::Negate => {
                return self.branch(&unary.node.operand, otherwise, then);
            }
            Expression::BinaryOperator(binary) => {
                let BinaryOperatorExpression { operator, lhs, rhs } = &binary.node;
                if let BinaryOperator::LogicalAnd | BinaryOperator::LogicalOr = operator.node {
                    let second = self.body.new_block();
                    let is_and = operator.node == BinaryOperator::LogicalAnd;
                    if is_and {
                        self.branch(lhs, second, otherwise)?
                    } else {
                        self.branch(lhs, then, second)?
                    }
                    self.body.current = second;
                    return self.branch(rhs, then, otherwise);
                }
            }
            _ => {}
        }
        let holds = self.condition(condition)?;
        self.branch_on(holds, then, otherwise);
        Ok(())
    }

    fn branch_on(&mut self, holds: Term, then: BlockId, otherwise: BlockId) {
        let exit = match holds.as_constant() {
            Some(known) => Exit::Jump(if known != 0 { then } else { otherwise }),
            None => Exit::Branch(vec![(holds, then), (!holds, otherwise)]),
        };
        self.end_block(exit, then);
    }

    fn condition(&mut self, expression: &'static Node<Expression>) -> Result<Term> {
        let value = self.value(expression)?;
        self.truth(value)
    }

    /// The value of `&&` or `||`. A whole chain shares one exit, however long it is.
    pub(super) fn logical(&mut self, binary: &'static BinaryOperatorExpression) -> Result<Operand> {
        let mut operands = vec![&*binary.rhs];
        let mut first = &*binary.lhs;
        while let Expression::BinaryOperator(inner) = &first.node
            && inner.node.operator.node == binary.operator.node
        {
            operands.push(&inner.node.rhs);
            first = &inner.node.lhs;
        }
        operands.push(first);
        let is_and = binary.operator.node == BinaryOperator::LogicalAnd;
        let mut cut_short = None;
        let mut last = Term::from(is_and);
        for operand in operands.into_iter().rev() {
            match last.as_constant() {
                Some(known) if (known != 0) != is_and => break,
                Some(_) => {}
                None => {
                    let (exit, next) = (*cut_short.get_or_insert_with(|| self.body.new_block()), self.body.new_block());
                    self.branch_on(if is_and { last } else { !last }, next, exit);
                }
            }
            last = self.condition(operand)?;
        }
        let Some(cut_short) = cut_short else { return Ok(Operand::int(last)) };
        let (result, after) = (self.body.register(Interval::BOOL, None), self.body.new_block());
        self.emit(Instruction::Assign(result, last));
        self.end_block(Exit::Jump(after), cut_short);
        self.emit(Instruction::Assign(result, (!is_and).into()));
        self.continue_in(after);
        Ok(Operand::int(result))
    }

    pub(super) fn conditional(&mut self, choice: &'static ConditionalExpression) -> Result<Operand> {
        let tested = self.value(&choice.condition)?;
        let holds = self.truth(tested.clone())?;
        self.annotate(&choice.condition, Moment::Decision, Some(Operand::int(holds)))?;
        let arm = |this: &mut Self, taken: bool| match &choice.then_expression.node {
            _ if !taken => this.value(&choice.else_expression),
            Expression::Identifier(name) if name.node.name == OMITTED_OPERAND => Ok(tested.clone()),
            _ => this.value(&choice.then_expression),
        };
        if let Some(known) = holds.as_constant() {
            let (chosen, other) = (arm(self, known != 0)?, self.unevaluated(|this| arm(this, known == 0))?);
            let [then, otherwise] = if known != 0 { [&chosen, &other] } else { [&other, &chosen] };
            let ty = self.type_of_choice(choice, then, otherwise);
            return self.convert(chosen, &ty);
        }
        let [then, otherwise, after] = [(); 3].map(|()| self.body.new_block());
        self.branch_on(holds, then, otherwise);
        let first = (arm(self, true)?, self.body.current);
        self.body.current = otherwise;
        let second = (arm(self, false)?, self.body.current);
        let ty = self.type_of_choice(choice, &first.0, &second.0);
        let mut ends = Vec::new();
        for (value, block) in [first, second] {
            self.body.current = block;
            ends.push((self.convert(value, &ty)?.term, self.body.current));
        }
        let range = if ty.is_integer() { ends[0].0.range().hull(ends[1].0.range()) } else { self.range_of(&ty) };
        let result = self.body.register(range, None);
        for (value, block) in ends {
            self.body.current = block;
            self.emit(Instruction::Assign(result, value));
            self.continue_in(after);
        }
        Ok(Operand::new(&ty, result))
    }

    fn type_of_choice(&self, choice: &ConditionalExpression, a: &Operand, b: &Operand) -> Type {
        match (a.ty.pointee(), b.ty.pointee()) {
            _ if a.ty.is_void() || b.ty.is_void() => Type::void(),
            (Some(pointee), Some(_)) if pointee.is_void() && self.is_null_constant(&choice.then_expression, a) => {
                b.ty.clone()
            }
            (Some(_), Some(pointee)) if pointee.is_void() && self.is_null_constant(&choice.else_expression, b) => {
                a.ty.clone()
            }
            (Some(first), Some(second)) => {
                let is_const = first.is_const || second.is_const;
                let is_volatile = first.is_volatile || second.is_volatile;
                Type { is_const, is_volatile, ..if second.is_void() { second } else { first }.clone() }.pointer()
            }
            (Some(_), None) => a.ty.clone(),
            (None, Some(_)) => b.ty.clone(),
            (None, None) => self.common_type(&a.ty, &b.ty),
        }
    }
}
