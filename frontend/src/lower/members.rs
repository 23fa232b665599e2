//! Members of structs and elements of arrays. An index must stay in an array that is a member, which keeps the array
//! apart from the other members.

use lang_c::ast::{self, BinaryOperator, BinaryOperatorExpression, Expression, MemberOperator};
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::program::Undefined;
use propter_model::scalar::LARGEST_OBJECT;
use propter_model::term::Term;

use super::places::{At, Place};
use super::{Lowerer, Operand, Result};
use crate::syntax::display_name;
use crate::types::{Kind, Type};

/// The bytes of a member that is an array.
#[derive(Clone, Copy)]
struct Bounds {
    start: Term,
    size: i128,
}

impl Lowerer {
    pub(super) fn member(&mut self, member: &'static ast::MemberExpression) -> Result<Place> {
        let record = if member.operator.node == MemberOperator::Direct {
            self.place(&member.expression)?
        } else {
            let pointer = self.value(&member.expression)?;
            self.dereference(&pointer)?
        };
        self.check_attributes(&record.ty);
        self.member_of(&record, &member.identifier.node.name)
    }

    fn member_of(&self, record: &Place, name: &str) -> Result<Place> {
        let (At::Memory(base), Some(path)) = (record.at, record.ty.find_member(name)) else {
            return self.error(format!("the unknown member `{}`", display_name(name)));
        };
        let ((_, last), outer) = path.split_last().expect("a path ends in the member");
        let mut place = Place::member(outer.iter().fold(base, |base, (_, member)| base + member.offset), last);
        place.ty.is_const |= record.ty.is_const;
        place.ty.is_volatile |= record.ty.is_volatile;
        Ok(place)
    }

    pub(super) fn offset_of(&mut self, of: &'static ast::OffsetOfExpression) -> Result<Operand> {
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
        if let At::Memory(offset) = place.at {
            Ok(self.measure(&record.ty, offset))
        } else {
            self.error("the offset of a bit-field")
        }
    }

    /// `array[index]` or `*(array + index)`, in either order. `may_be_end` if only its address is wanted.
    pub(super) fn element(&mut self, sum: &'static BinaryOperatorExpression, may_be_end: bool) -> Result<Place> {
        Ok(self.bounded_element(sum, may_be_end)?.0)
    }

    /// Also gives the bounds of the member that it lies in, if it is a row of one.
    fn bounded_element(
        &mut self,
        sum: &'static BinaryOperatorExpression,
        may_be_end: bool,
    ) -> Result<(Place, Option<Bounds>)> {
        if let Some(text) = self.lazy_argument(sum)? {
            return Ok((text, None));
        }
        let (first, outer_bounds) = self.row_or_value(&sum.lhs)?;
        let mut second = self.value(&sum.rhs)?;
        if second.ty.wide().is_some() {
            second = self.unmodelled("a 128-bit integer as an index", &Type::int());
        }
        let (array, mut position, written) =
            if first.ty.is_integer() { (second, first, &sum.rhs) } else { (first, second, &sum.lhs) };
        let (start, row) = (array.term, self.dereference(&array)?.ty);
        let stride = self.model.fixed_size(&row).unwrap_or(0);
        let mut bounds = outer_bounds;
        // To find the bounds lowers the struct again for its type, which must not repeat itself all along a chain.
        if self.is_evaluated
            && let Expression::Member(member) = &written.node
            && let Some(valid) = self.indices_of(&member.node)?
        {
            bounds = valid.is_finite().then(|| Bounds { start, size: valid.count() * stride });
            position.term = self.confined(&position, valid, may_be_end || row.is_array());
        }
        let address = self.binary(&BinaryOperator::Plus, array, position)?;
        if let (Some(Bounds { start, size }), false) = (outer_bounds, may_be_end || row.is_array()) {
            self.require((address.term - start).within(Interval::new(0, size - stride)), Undefined::InvalidAccess);
        }
        Ok((self.dereference(&address)?, bounds.filter(|_| row.is_array())))
    }

    fn row_or_value(&mut self, expression: &'static Node<Expression>) -> Result<(Operand, Option<Bounds>)> {
        match &expression.node {
            Expression::BinaryOperator(index) if index.node.operator.node == BinaryOperator::Index => {
                self.move_to(expression);
                let (place, bounds) = self.bounded_element(&index.node, false)?;
                self.check_attributes(&place.ty);
                self.move_to(expression);
                Ok((self.load(&place), bounds))
            }
            _ => Ok((self.value(expression)?, None)),
        }
    }

    /// The index, in the runs where it is valid.
    fn confined(&mut self, index: &Operand, mut valid: Interval, is_only_address: bool) -> Term {
        let is_constant = index.term.as_constant().is_some();
        // A constant address may be a hand-made `offsetof`, or the header before a flexible array.
        if is_constant && (is_only_address || !valid.is_finite()) {
            return index.term;
        }
        // No object is larger, and a bound keeps an unsigned index from wrapping round to the members before.
        valid.high = valid.high.min(LARGEST_OBJECT) + i128::from(is_only_address);
        self.require(index.term.within(valid), Undefined::InvalidAccess);
        if is_constant { index.term } else { self.narrowed(index.term, valid.meet(self.range_of(&index.ty))) }
    }

    /// `None` if the member is no array. The last member may be longer than it says.
    fn indices_of(&mut self, member: &'static ast::MemberExpression) -> Result<Option<Interval>> {
        let Some((Type { kind: Kind::Array(_, length), .. }, mut is_followed)) = self.declared_member(member)? else {
            return Ok(None);
        };
        let length = length.and_then(Term::as_constant).unwrap_or(0);
        // An array of one is the old way to write a flexible array, for which the struct around it may have room.
        let mut inner = member;
        while let (false, 2.., MemberOperator::Direct, Expression::Member(outer)) =
            (is_followed, length, &inner.operator.node, &inner.expression.node)
        {
            inner = &outer.node;
            is_followed = self.declared_member(inner)?.is_some_and(|(ty, is_followed)| is_followed && !ty.is_union());
        }
        Ok(Some(if is_followed && length > 0 { Interval::new(0, length - 1) } else { Interval::at_least(0) }))
    }

    /// The member's type, and whether another member comes after it.
    fn declared_member(&mut self, member: &'static ast::MemberExpression) -> Result<Option<(Type, bool)>> {
        let outer = self.type_of(&member.expression)?.decayed();
        let mut ty = outer.pointee().unwrap_or(&outer);
        let mut is_followed = false;
        let Some(path) = ty.find_member(&member.identifier.node.name) else { return Ok(None) };
        for (_, step) in path {
            is_followed |= ty.body().is_some_and(|body| body.members.iter().any(|other| other.offset > step.offset));
            ty = &step.ty;
        }
        Ok(Some((ty.clone(), is_followed)))
    }
}
