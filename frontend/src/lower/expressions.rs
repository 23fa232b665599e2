//! Expressions, as places and as values. Operands are evaluated from left to right.

use lang_c::ast::{self, BinaryOperator, Expression, UnaryOperator};
use lang_c::span::Node;
use propter_model::program::Instruction;
use propter_model::scalar::POINTERS;
use propter_model::term::Term;

use super::holders;
use super::literals::is_past_long_long;
use super::places::{At, Place};
use super::symbols::{Binding, SymbolId};
use super::{Lowerer, Operand, Result};
use crate::syntax::display_name;
use crate::types::{Kind, Rank, Type, Wide};

type Expr = &'static Node<Expression>;

pub enum Lowered {
    Place(Place),
    Value(Operand),
}

impl Lowered {
    fn into_type(self) -> Type {
        let (Lowered::Place(Place { ty, .. }) | Lowered::Value(Operand { ty, .. })) = self;
        ty
    }
}

/// The operator of a compound assignment.
pub fn applied(operator: &BinaryOperator) -> Option<BinaryOperator> {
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
                let mut value = self.load(&place);
                // A number is read here and once, unlike a struct, whose value is its address.
                if value.ty.wide().is_some() && !place.ty.is_atomic {
                    value.term = self.temporary(&value.ty.clone(), value.clone())?;
                }
                value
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
        Ok(self.unevaluated(|this| this.expression(expression))?.into_type())
    }

    /// For `typeof`, which evaluates an operand whose type has a length that a run computes.
    pub(super) fn evaluated_type_of(&mut self, expression: Expr) -> Result<Type> {
        let ty = self.type_of(expression)?;
        if ty.is_variably_modified() { Ok(self.expression(expression)?.into_type()) } else { Ok(ty) }
    }

    pub(super) fn constant(&mut self, expression: Expr) -> Result<i128> {
        let mut value = self.unevaluated(|this| this.value(expression))?;
        if value.ty.wide().is_some() {
            let halves = self.constant_halves(&value, 0).filter(|_| value.ty.wide() != Some(Wide::LongDouble));
            let Some([(_, low), (_, 0)]) = halves else { return self.error("a constant this wide") };
            value.term = low.into();
        }
        value.term.as_constant().map_or_else(|| self.error("an expression that should be constant"), Ok)
    }

    /// A size, an offset or an alignment that depends on the layout of `measured`.
    pub(super) fn measure(&mut self, measured: &Type, bytes: impl Into<Term>) -> Operand {
        let ty = self.model.size_type(false);
        match measured.unmodelled_attribute() {
            Some(attribute) => self.unmodelled(attribute, &ty),
            None => Operand::new(&ty, bytes.into().wrap(self.range_of(&ty))),
        }
    }

    pub(super) fn expression(&mut self, expression: Expr) -> Result<Lowered> {
        self.move_to(expression);
        let lowered = self.expression_by_kind(expression)?;
        let (Lowered::Place(Place { ty, .. }) | Lowered::Value(Operand { ty, .. })) = &lowered;
        self.check_attributes(ty);
        Ok(lowered)
    }

    fn expression_by_kind(&mut self, expression: Expr) -> Result<Lowered> {
        Ok(Lowered::Value(match &expression.node {
            Expression::Identifier(name) => return self.identifier(&name.node.name),
            Expression::StringLiteral(pieces) => return self.string_literal(&pieces.node).map(Lowered::Place),
            Expression::Member(member) => return self.member(&member.node).map(Lowered::Place),
            Expression::CompoundLiteral(literal) => {
                return self.compound_literal(&literal.node, false).map(Lowered::Place);
            }
            Expression::GenericSelection(selection) => {
                let chosen = self.selection(&selection.node)?;
                return self.expression(chosen);
            }
            Expression::UnaryOperator(unary) => return self.unary_expression(unary),
            Expression::BinaryOperator(binary) => return self.binary_expression(binary),
            Expression::Call(call) => return self.annotated_call(call),
            Expression::Constant(constant) => self.literal(&constant.node)?,
            Expression::SizeOfTy(of) => {
                let ty = self.type_name(&of.node.0)?;
                self.measure(&ty, self.size_of(&ty)?)
            }
            Expression::SizeOfVal(of) => {
                let mut ty = self.type_of(&of.node.0)?;
                if ty.is_array() && ty.is_variably_modified() {
                    ty = self.expression(&of.node.0)?.into_type();
                }
                self.measure(&ty, self.size_of(&ty)?)
            }
            Expression::AlignOf(of) => {
                let ty = self.type_name(&of.node.0)?;
                self.measure(&ty, self.model.alignment(&ty))
            }
            Expression::OffsetOf(of) => self.offset_of(&of.node)?,
            Expression::Cast(cast) => {
                let (ty, value) = (self.type_name(&cast.node.type_name)?, self.value(&cast.node.expression)?);
                self.check_attributes(&ty);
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
            Some(Binding::Symbol(id, ty)) if self.is_absent(id)? => Lowered::Place(Place::memory(&ty, 0)),
            Some(Binding::Symbol(id, ty)) => {
                self.check_library_variable(id)?;
                Lowered::Place(self.symbol_place(id, &ty))
            }
            None if matches!(name, "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__") => {
                Lowered::Place(self.function_string(self.body.name.clone()))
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

    fn selection(&mut self, selection: &'static ast::GenericSelection) -> Result<Expr> {
        let selector = self.unevaluated(|this| this.expression(&selection.expression))?;
        let mut default = None;
        let ty = match selector {
            // A narrow bit-field has a type of its own, which a case can name only if it fills whole bytes.
            Lowered::Place(Place { at: At::BitField(_, bits), ty })
                if bits.width < self.model.width(&ty) && self.range_of(&ty).high > 1 =>
            {
                match bits.width {
                    8 | 16 | 32 => self.integer_of_size((bits.width / 8) as u8, ty.is_signed()),
                    _ => Type::void(),
                }
            }
            _ => selector.into_type(),
        };
        let ty = Type { enumeration: ty.enumeration.clone(), ..ty.decayed() };
        for association in &selection.associations {
            match &association.node {
                ast::GenericAssociation::Default(expression) => default = Some(&**expression),
                ast::GenericAssociation::Type(case) => {
                    let listed = self.type_name(&case.node.type_name)?;
                    if listed.qualifiers() == ty.qualifiers() && listed.is_compatible(&ty) {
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
                    Expression::UnaryOperator(inner) if inner.node.operator.node == Indirection => {
                        let pointer = self.value(&inner.node.operand)?;
                        self.dereference(&pointer)?
                    }
                    Expression::CompoundLiteral(literal) => self.compound_literal(&literal.node, true)?,
                    _ => self.place(operand)?,
                };
                let At::Memory(address) = place.at else { return self.error("the address of this expression") };
                Operand::new(&place.ty.pointer(), address)
            }
            Indirection
                if let Expression::BinaryOperator(sum) = &operand.node
                    && sum.node.operator.node == BinaryOperator::Plus =>
            {
                return self.element(&sum.node, false).map(Lowered::Place);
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
            // gcc gives the operand a signed type of 128 bits.
            Minus if is_past_long_long(operand) => {
                Operand::new(&Type::integer(Rank::LongLong, true), i128::from(i64::MIN))
            }
            Plus | Minus | Complement | Negate => {
                let value = self.value(operand)?;
                self.unary(operator, value)?
            }
        }))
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
                    None => {
                        let stored = self.store(&place, value)?;
                        self.note_holder(&place.ty, &rhs.node, || holders::path_of(&lhs.node));
                        stored
                    }
                }
            }
            _ => {
                let (a, b) = (self.value(lhs)?, self.value(rhs)?);
                self.move_to(node);
                self.binary(operator, a, b)?
            }
        }))
    }

    /// Whether a sum that is stored back cannot overflow. On an atomic integer it is a `fetch_add`, and gcc cuts it
    /// down to a narrow bit-field's width.
    fn update_wraps(&self, place: &Place) -> bool {
        let is_narrow = matches!(place.at, At::BitField(_, bits) if bits.width < self.model.width(&place.ty));
        matches!(place.ty.kind, Kind::Integer { rank, .. } if rank != Rank::Bool)
            && (is_narrow || (place.ty.is_atomic && !self.is_exact(&place.ty)))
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
            } else if gives_old && place.ty.wide().is_some() {
                old.term = this.temporary(&old.ty.clone(), old.clone())?;
            }
            let new = match operator {
                BinaryOperator::Plus | BinaryOperator::Minus if operand.ty.is_integer() && this.update_wraps(place) => {
                    let sum = if *operator == BinaryOperator::Plus {
                        old.term + operand.term
                    } else {
                        old.term - operand.term
                    };
                    Operand::new(&place.ty, sum.wrap(this.range_of(&place.ty)))
                }
                _ => this.binary(operator, old.clone(), operand)?,
            };
            let new = this.store(place, new)?;
            Ok(if gives_old { old } else { new })
        })
    }
}
