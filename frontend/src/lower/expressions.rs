//! Expressions, as places and as values. Operands are evaluated from left to right.

use lang_c::ast::{self, BinaryOperator, Expression, MemberOperator, UnaryOperator};
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::program::{Instruction, Undefined};
use propter_model::scalar::POINTERS;
use propter_model::term::Term;

use super::places::{At, Place};
use super::symbols::{Binding, SymbolId};
use super::{Lowerer, Operand, Result};
use crate::syntax::display_name;
use crate::types::{Kind, Type};

type Expr = &'static Node<Expression>;

pub enum Lowered {
    Place(Place),
    Value(Operand),
}

/// The operator of a compound assignment.
fn applied(operator: &BinaryOperator) -> Option<BinaryOperator> {
    use BinaryOperator::*;
    Some(match operator {
        AssignMultiply => Multiply,
        AssignDivide => Divide,
        AssignModulo => Modulo,
        AssignPlus => Plus,
        AssignMinus => Minus,
        AssignShiftLeft => ShiftLeft,
        AssignShiftRight => ShiftRight,
        AssignBitwiseAnd => BitwiseAnd,
        AssignBitwiseXor => BitwiseXor,
        AssignBitwiseOr => BitwiseOr,
        _ => return None,
    })
}

impl Lowerer {
    pub(super) fn value(&mut self, expression: Expr) -> Result<Operand> {
        Ok(match self.expression(expression)? {
            Lowered::Place(place) => {
                self.move_to(expression);
                self.load(&place)
            }
            Lowered::Value(value) => value,
        })
    }

    pub(super) fn place(&mut self, expression: Expr) -> Result<Place> {
        match self.expression(expression)? {
            Lowered::Place(place) => Ok(place),
            Lowered::Value(value) if value.ty.is_record() => Ok(Place::memory(&value.ty, value.term)),
            Lowered::Value(_) => self.error("a value where an lvalue belongs"),
        }
    }

    /// Without the decay of arrays.
    pub(super) fn type_of(&mut self, expression: Expr) -> Result<Type> {
        let (Lowered::Place(Place { ty, .. }) | Lowered::Value(Operand { ty, .. })) =
            self.unevaluated(|this| this.expression(expression))?;
        Ok(ty)
    }

    pub(super) fn constant(&mut self, expression: Expr) -> Result<i128> {
        let value = self.unevaluated(|this| this.value(expression))?;
        value.term.as_constant().map_or_else(|| self.error("an expression that should be constant"), Ok)
    }

    fn size_value(&self, size: impl Into<Term>) -> Operand {
        let ty = self.model.size_type(false);
        Operand::new(&ty, size.into().wrap(self.range_of(&ty)))
    }

    fn expression(&mut self, expression: Expr) -> Result<Lowered> {
        self.move_to(expression);
        Ok(Lowered::Value(match &expression.node {
            Expression::Identifier(name) => return self.identifier(&name.node.name),
            Expression::StringLiteral(pieces) => return self.string_literal(&pieces.node).map(Lowered::Place),
            Expression::Member(member) => return self.member(&member.node).map(Lowered::Place),
            Expression::CompoundLiteral(literal) => return self.compound_literal(&literal.node).map(Lowered::Place),
            Expression::GenericSelection(selection) => {
                let chosen = self.selection(&selection.node)?;
                return self.expression(chosen);
            }
            Expression::UnaryOperator(unary) => return self.unary_expression(unary),
            Expression::BinaryOperator(binary) => return self.binary_expression(binary),
            Expression::Call(call) => return self.call(call),
            Expression::Constant(constant) => self.literal(&constant.node)?,
            Expression::SizeOfTy(of) => {
                let ty = self.type_name(&of.node.0)?;
                self.size_value(self.size_of(&ty)?)
            }
            Expression::SizeOfVal(of) => {
                let ty = self.type_of(&of.node.0)?;
                self.size_value(self.size_of(&ty)?)
            }
            Expression::AlignOf(of) => {
                let ty = self.type_name(&of.node.0)?;
                self.size_value(self.model.alignment(&ty))
            }
            Expression::OffsetOf(of) => {
                let offset = self.offset_of(&of.node)?;
                self.size_value(offset)
            }
            Expression::Cast(cast) => {
                let (ty, value) = (self.type_name(&cast.node.type_name)?, self.value(&cast.node.expression)?);
                self.convert(value, &ty)?
            }
            Expression::Conditional(choice) => self.conditional(&choice.node)?,
            Expression::Comma(parts) => parts.iter().try_fold(Operand::void(), |_, part| self.value(part))?,
            Expression::VaArg(next) => self.next_argument(&next.node)?,
            Expression::Statement(statement) => self.statement_expression(statement)?,
        }))
    }

    fn identifier(&mut self, name: &str) -> Result<Lowered> {
        Ok(match self.look_up(name).cloned() {
            Some(Binding::Constant(value)) => Lowered::Value(value),
            Some(Binding::Local(place)) => Lowered::Place(place),
            Some(Binding::Symbol(id, ty)) => Lowered::Place(self.symbol_place(id, &ty)),
            None if matches!(name, "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__") => {
                let units = self.body.name.bytes().map(i128::from).collect();
                Lowered::Place(self.string_object(&Type::char(), units))
            }
            _ => return self.error(format!("the undeclared name `{}`", display_name(name))),
        })
    }

    fn symbol_place(&mut self, id: SymbolId, ty: &Type) -> Place {
        if let Some(obstacle) = self.symbols[id].obstacle {
            self.unmodelled(obstacle, &Type::void());
        }
        let address = self.address_of(id);
        self.symbols[id].address_taken |= self.is_evaluated;
        if !self.symbols[id].is_thread_local {
            return Place::memory(ty, address);
        }
        Place::memory(ty, self.emit_value(POINTERS, |target| Instruction::ThreadLocal(target, address)))
    }

    pub(super) fn dereference(&self, pointer: &Operand) -> Result<Place> {
        pointer.ty.pointee().map_or_else(
            || self.error("a dereference of what is not a pointer"),
            |ty| Ok(Place::memory(ty, pointer.term)),
        )
    }

    fn member(&mut self, member: &'static ast::MemberExpression) -> Result<Place> {
        let record = if member.operator.node == MemberOperator::Direct {
            self.place(&member.expression)?
        } else {
            let pointer = self.value(&member.expression)?;
            self.dereference(&pointer)?
        };
        self.member_of(&record, &member.identifier.node.name)
    }

    fn member_of(&self, record: &Place, name: &str) -> Result<Place> {
        let (At::Memory(base), Some(path)) = (record.at, record.ty.find_member(name)) else {
            return self.error(format!("the unknown member `{}`", display_name(name)));
        };
        let ((_, last), outer) = path.split_last().expect("a path ends in the member");
        let mut place = Place::member(outer.iter().fold(base, |base, (_, member)| base + member.offset), last);
        place.ty.is_const |= record.ty.is_const;
        Ok(place)
    }

    fn offset_of(&mut self, of: &'static ast::OffsetOfExpression) -> Result<Term> {
        let record = Place::memory(&self.type_name(&of.type_name)?, 0);
        let mut place = self.member_of(&record, &of.designator.node.base.node.name)?;
        for step in &of.designator.node.members {
            place = match &step.node {
                ast::OffsetMember::Member(name) | ast::OffsetMember::IndirectMember(name) => {
                    self.member_of(&place, &name.node.name)?
                }
                ast::OffsetMember::Index(index) => {
                    let (array, index) = (self.load(&place), self.value(index)?);
                    let element = self.binary(&BinaryOperator::Plus, array, index)?;
                    self.dereference(&element)?
                }
            };
        }
        if let At::Memory(offset) = place.at { Ok(offset) } else { self.error("the offset of a bit-field") }
    }

    fn selection(&mut self, selection: &'static ast::GenericSelection) -> Result<Expr> {
        let (ty, mut default) = (self.type_of(&selection.expression)?.decayed(), None);
        for association in &selection.associations {
            match &association.node {
                ast::GenericAssociation::Default(expression) => default = Some(&**expression),
                ast::GenericAssociation::Type(case) => {
                    let listed = self.type_name(&case.node.type_name)?;
                    if !listed.is_const && !listed.is_atomic && listed.is_compatible(&ty) {
                        return Ok(&case.node.expression);
                    }
                }
            }
        }
        default.map_or_else(|| self.error("a `_Generic` without a matching case"), Ok)
    }

    fn unary_expression(&mut self, unary: &'static Node<ast::UnaryOperatorExpression>) -> Result<Lowered> {
        use UnaryOperator::*;
        let (operator, operand) = (&unary.node.operator.node, &*unary.node.operand);
        Ok(Lowered::Value(match operator {
            Address => {
                let place = match &operand.node {
                    Expression::BinaryOperator(index) if index.node.operator.node == BinaryOperator::Index => {
                        self.element(&index.node, true)?
                    }
                    _ => self.place(operand)?,
                };
                let At::Memory(address) = place.at else { return self.error("the address of this expression") };
                Operand::new(&place.ty.pointer(), address)
            }
            Indirection => {
                let pointer = self.value(operand)?;
                return self.dereference(&pointer).map(Lowered::Place);
            }
            PreIncrement | PreDecrement | PostIncrement | PostDecrement => {
                let place = self.assignable(operand)?;
                let step = if matches!(operator, PreIncrement | PostIncrement) {
                    BinaryOperator::Plus
                } else {
                    BinaryOperator::Minus
                };
                self.update(&place, &step, Operand::int(1), matches!(operator, PostIncrement | PostDecrement))?
            }
            Plus | Minus | Complement | Negate => {
                let value = self.value(operand)?;
                self.unary(operator, value)?
            }
        }))
    }

    /// An index must stay in an array that is a member, which keeps the array apart from the other members.
    fn element(&mut self, index: &'static ast::BinaryOperatorExpression, may_be_end: bool) -> Result<Place> {
        let (array, mut position) = (self.value(&index.lhs)?, self.value(&index.rhs)?);
        if let Expression::Member(member) = &index.lhs.node
            && position.term.as_constant().is_none()
            && let Some(mut valid) = self.indices_of(&member.node)?
        {
            valid.high = valid.high.saturating_add(may_be_end.into());
            self.require(position.term.within(valid), Undefined::InvalidAccess);
            position.term = self.narrowed(position.term, valid.meet(self.range_of(&position.ty)));
        }
        let element = self.binary(&BinaryOperator::Plus, array, position)?;
        self.dereference(&element)
    }

    /// `None` if the member is no array. The last member may be longer than it says.
    fn indices_of(&mut self, member: &'static ast::MemberExpression) -> Result<Option<Interval>> {
        let outer = self.type_of(&member.expression)?.decayed();
        let record = outer.pointee().unwrap_or(&outer);
        let (Some(body), Some(path)) = (record.body(), record.find_member(&member.identifier.node.name)) else {
            return Ok(None);
        };
        let found = path[path.len() - 1].1;
        let Kind::Array(_, length) = &found.ty.kind else { return Ok(None) };
        let is_followed = body.members.iter().any(|other| other.offset > path[0].1.offset);
        let length = length.and_then(Term::as_constant).filter(|&length| is_followed && length > 0);
        Ok(Some(length.map_or(Interval::at_least(0), |length| Interval::new(0, length - 1))))
    }

    fn assignable(&mut self, expression: Expr) -> Result<Place> {
        let place = self.place(expression)?;
        if place.ty.is_const || matches!(place.ty.kind, Kind::Array(..) | Kind::Function(_)) {
            return self.error("an assignment to what cannot be changed");
        }
        Ok(place)
    }

    fn binary_expression(&mut self, node: &'static Node<ast::BinaryOperatorExpression>) -> Result<Lowered> {
        let ast::BinaryOperatorExpression { operator: Node { node: operator, .. }, lhs, rhs } = &node.node;
        Ok(Lowered::Value(match (operator, applied(operator)) {
            (BinaryOperator::LogicalAnd | BinaryOperator::LogicalOr, _) => self.logical(&node.node)?,
            (BinaryOperator::Index, _) => return self.element(&node.node, false).map(Lowered::Place),
            (BinaryOperator::Assign, _) | (_, Some(_)) => {
                let (place, value) = (self.assignable(lhs)?, self.value(rhs)?);
                self.move_to(node);
                match applied(operator) {
                    Some(operator) => self.update(&place, &operator, value, false)?,
                    None => self.store(&place, value)?,
                }
            }
            _ => {
                let (a, b) = (self.value(lhs)?, self.value(rhs)?);
                self.move_to(node);
                self.binary(operator, a, b)?
            }
        }))
    }

    /// A read and then a write: one step only if the place is atomic.
    fn update(
        &mut self,
        place: &Place,
        operator: &BinaryOperator,
        operand: Operand,
        gives_old: bool,
    ) -> Result<Operand> {
        self.atomically(place.ty.is_atomic, |this| {
            let mut old = this.load(place);
            if gives_old && matches!(place.at, At::Register(_)) {
                old.term = this.snapshot(old.term);
            }
            let new = this.binary(operator, old.clone(), operand)?;
            let new = this.store(place, new)?;
            Ok(if gives_old { old } else { new })
        })
    }
}
