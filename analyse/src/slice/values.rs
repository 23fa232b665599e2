//! The terms of a slice. It computes with numbers as the program does, knows of a pointer only whether it is null, and takes
//! any value for all else.

use propter_model::interval::Interval;
use propter_model::program::{Instruction, Program, Undefined};
use propter_model::scalar::POINTERS;
use propter_model::term::{Kind, Operator, Term, Var};

use super::function::Writer;
use crate::sources::{globals_at, globals_in};

fn is_address(program: &Program, number: i128) -> bool {
    globals_at(program, number).next().is_some()
}

/// Whether the address of a function or a static is part of the term.
pub fn has_address(program: &Program, term: Term) -> bool {
    !globals_in(program, term).is_empty()
}

/// Whether the term's value may be, or be computed from, an address. That of a comparison is not.
pub fn is_pointer(program: &Program, term: Term) -> bool {
    match *term.kind() {
        Kind::Constant(number) => is_address(program, number),
        Kind::Var(_) => term.range() == POINTERS,
        Kind::Within(..) => false,
        Kind::Sum(ref parts, constant) => {
            is_address(program, constant)
                || parts.iter().any(|own| is_address(program, own.0) || is_pointer(program, own.1))
        }
        ref other => {
            let mut found = false;
            other.for_each_child(|child| found |= is_pointer(program, child));
            found
        }
    }
}

/// What a register of the slice holds for one of the program with this range.
pub fn range_in_slice(range: Interval) -> Interval {
    if range == POINTERS { Interval::BOOL } else { range }
}

impl Writer<'_, '_, '_, '_> {
    /// The register for a value of the body, which the slice needs from now on.
    pub(super) fn register(&mut self, value: Var) -> Var {
        if let Some(&known) = self.registers.get(&value) {
            return known;
        }
        let register = self.new_register(range_in_slice(value.range()));
        self.registers.insert(value, register);
        self.demand(value);
        register
    }

    pub(super) fn any(&mut self, range: Interval) -> Term {
        let register = self.new_register(range_in_slice(range));
        self.emit(Instruction::Input(register, register.range()));
        register.term()
    }

    /// What the slice has in place of a variable with this range, after the program has assigned the term to it.
    pub(super) fn value(&mut self, term: Term, range: Interval) -> Term {
        match range {
            POINTERS => self.is_not_null(term),
            _ if is_pointer(self.program(), term) => self.any(range),
            // A conversion to `_Bool` is no wrap-around.
            Interval::BOOL if !range.includes(term.range()) => self.any(range),
            _ => self.number(term).wrap(range),
        }
    }

    fn is_not_null(&mut self, pointer: Term) -> Term {
        match *pointer.kind() {
            Kind::Constant(number) => (number != 0).into(),
            Kind::Var(_) if let Some(value) = pointer.as_var().filter(|own| own.range() == POINTERS) => {
                self.register(value).term().nonzero()
            }
            Kind::Ite(condition, a, b) => self.number(condition).ite(self.is_not_null(a), self.is_not_null(b)),
            _ => self.any(Interval::BOOL).nonzero(),
        }
    }

    /// The term must be no pointer.
    pub(super) fn number(&mut self, term: Term) -> Term {
        match *term.kind() {
            Kind::Var(_) => self.register(term.as_var().expect("it is a variable")).term(),
            Kind::Within(inner, bounds) if bounds == Interval::point(0) && inner.range() == POINTERS => {
                !self.is_not_null(inner)
            }
            Kind::Within(inner, _) if is_pointer(self.program(), inner) => self.any(Interval::BOOL).nonzero(),
            Kind::Binary(Operator::Float(..), ..) => self.any(term.range()),
            // Without the check, a counter that only rises could become negative.
            Kind::Wrap(inner, range) if self.body().is_checked(inner.within(range), self.block, self.operation) => {
                let (exact, register) = (self.number(inner), self.new_register(range));
                self.emit(Instruction::Require(exact.within(range), Undefined::Overflow));
                self.emit(Instruction::Assign(register, exact));
                register.term()
            }
            _ => term.map_children(|child| self.number(child)),
        }
    }
}
