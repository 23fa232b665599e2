//! Calls of the functions that `--trust` names. Such a call does the worst that the assumption allows: it reads all that its
//! arguments lead to, writes any value to what is not `const` there, and calls each function that it finds, any number
//! of times.
//!
//! Types say where memory has further pointers. Where they cannot, the call rules out a proof.

use std::collections::BTreeSet;

use glob::Pattern;
use lang_c::ast::{BinaryOperator, Expression, UnaryOperator};
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::program::{Access, Exit, Instruction, Origin};
use propter_model::property::Property;
use propter_model::scalar::{LARGEST_OBJECT, POINTERS, Scalar};
use propter_model::term::Term;
use propter_runtime::library;

use super::places::Place;
use super::{Lowerer, Operand, Result};
use crate::Error;
use crate::types::{Kind, Rank, Type};

/// Null, and the addresses that stand for a library's own memory. No object of the program lies there.
const OUTSIDE: Interval = Interval::new(0, (1 << 19) - 1);
/// Pointers are followed this many times in a row, and so many for one call.
const DEEPEST: usize = 4;
const MOST_POINTERS: usize = 100;
/// A longer array gets a loop.
const LONGEST_UNROLLED: i128 = 16;

/// What is known while one call is lowered.
struct Visit<'a> {
    function: &'a str,
    /// Whether the call gets hold of any of the program's memory, and so may give out pointers to it.
    has_memory: bool,
    followed: usize,
    /// The pointers to functions that it has found. Each is a register, which is null where the call has not found it.
    callbacks: Vec<Operand>,
}

impl Lowerer {
    pub(super) fn check_trusted_patterns(&self) -> Result<()> {
        for pattern in &self.harness.trusted {
            Pattern::new(pattern).map_err(|error| Error::Invalid(format!("--trust {pattern}: {}", error.msg)))?;
        }
        Ok(())
    }

    pub(super) fn assume_trust(&mut self) {
        let names: BTreeSet<String> = self.trusted_calls.iter().map(|(_, name)| format!("`{name}`")).collect();
        if !names.is_empty() {
            self.assumptions.insert(format!(
                "a call of {} touches only the memory that its arguments lead to, keeps no pointer to it, does not \
                 synchronise, and calls only the functions that it is handed, before it returns (--trust)",
                Vec::from_iter(names).join(", ")
            ));
        }
    }

    /// The library's functions that are known to synchronise or jump are trusted only by their very names.
    pub(super) fn is_trusted(&self, name: &str, is_librarys: bool) -> bool {
        let is_exempt = is_librarys && library::changes_control_flow(name);
        let covers = |pattern: &str| pattern == "all" || Pattern::new(pattern).is_ok_and(|glob| glob.matches(name));
        self.harness.trusted.iter().any(|pattern| pattern == name || (!is_exempt && covers(pattern)))
    }

    /// The argument with a type that says as much as the source does about where it points. That is its type before any
    /// cast, and a pointer to an array if it is known how many objects there are.
    pub(super) fn with_extent(&mut self, argument: Operand, expression: &'static Node<Expression>) -> Result<Operand> {
        if argument.ty.pointee().is_none() {
            return Ok(argument);
        }
        let is_element = |place: &Expression| match place {
            Expression::BinaryOperator(inner) => inner.node.operator.node == BinaryOperator::Index,
            Expression::UnaryOperator(inner) => inner.node.operator.node == UnaryOperator::Indirection,
            _ => false,
        };
        let whole = match &expression.node {
            Expression::Cast(cast) if self.type_of(&cast.node.expression)?.decayed().pointee().is_some() => {
                let ty = self.type_of(&cast.node.expression)?.decayed();
                let is_better = !ty.pointee().is_some_and(Type::is_void);
                let argument = if is_better { Operand::new(&ty, argument.term) } else { argument };
                return self.with_extent(argument, &cast.node.expression);
            }
            Expression::UnaryOperator(unary)
                if unary.node.operator.node == UnaryOperator::Address && !is_element(&unary.node.operand.node) =>
            {
                self.type_of(&unary.node.operand)?.array(Some(1.into()))
            }
            _ => self.type_of(expression)?,
        };
        let is_whole = match &whole.kind {
            Kind::Array(element, _) => element.signature().is_none() && !has_open_end(&whole),
            _ => false,
        };
        Ok(if is_whole { Operand::new(&Type { is_extent: true, ..whole }.pointer(), argument.term) } else { argument })
    }

    pub(super) fn call_trusted(&mut self, name: &str, result: &Type, arguments: &[Operand]) -> Result<Operand> {
        if self.is_evaluated {
            self.trusted_calls.push((self.span, name.into()));
        }
        let signature = self.externals.get(name).and_then(|&id| self.symbols[id].ty.signature().cloned());
        let declared = signature.as_ref().and_then(|signature| signature.parameters.as_deref()).unwrap_or_default();
        let has_memory = arguments.iter().any(|argument| self.may_lead_to_memory(argument));
        let mut visit = Visit { function: name, has_memory, followed: 0, callbacks: Vec::new() };
        // A native run makes the stores of a call as it takes the result, which therefore comes first.
        let is_scalar = self.model.scalar(result).is_some();
        let range = if is_scalar { self.given_range(result, &visit) } else { Interval::BOOL };
        let value = self.given_value(|| Origin::Result(name.into()), result, range)?;
        let arguments: Vec<Operand> = arguments.iter().map(|it| Operand::new(&it.ty, self.snapshot(it.term))).collect();
        self.note_handed(&arguments)?;
        let [again, after] = [(); 2].map(|()| self.body.new_block());
        self.continue_in(again);
        for (index, argument) in arguments.iter().enumerate() {
            let is_const = declared.get(index).and_then(Type::pointee).is_some_and(|pointee| pointee.is_const);
            self.visit_argument(argument, is_const, &mut visit)?;
        }
        for callback in std::mem::take(&mut visit.callbacks) {
            let is_called = self.finitely_often() & callback.term.nonzero();
            self.when(is_called, |this| {
                this.call_back(&callback, &visit)?;
                this.checkpoint();
                this.leave(Exit::Jump(again));
                Ok(())
            })?;
        }
        self.continue_in(after);
        self.call_model("__propter_hook_errno_any", Vec::new())?;
        Ok(match &result.kind {
            Kind::Void => Operand::void(),
            Kind::Record(_) => {
                let copy = self.stack_object("(result)", result)?;
                self.overwrite_object(copy, result, &visit)?;
                Operand::new(result, copy)
            }
            Kind::Opaque { name, .. } => self.unmodelled(*name, result),
            _ => Operand::new(result, value),
        })
    }

    /// A call usually leaves memory alone, but for a single number or pointer whose address it is handed.
    fn visit_argument(&mut self, argument: &Operand, is_const: bool, visit: &mut Visit) -> Result<()> {
        let at = argument.term;
        let pointee = match &argument.ty.kind {
            Kind::Pointer(pointee) if pointee.signature().is_some() => {
                return self.visit_pointer(at, pointee, is_const, 0, visit);
            }
            Kind::Pointer(pointee) if !self.is_null_or_literal(argument) => pointee,
            Kind::Record(_) => {
                return self.usually(|_| Ok(()), |this| this.visit_object(at, &argument.ty, true, 0, visit));
            }
            _ => return Ok(()),
        };
        let single = match &pointee.kind {
            Kind::Array(element, Some(length)) if length.is_true() && !is_const && !element.is_const => Some(element),
            _ => None,
        };
        let single = single.and_then(|ty| Some((ty, self.model.scalar(ty)?, self.given_range(ty, visit))));
        let usual = |this: &mut Self| {
            let Some((ty, scalar, range)) = single else { return Ok(()) };
            let value = this.given_value(|| Origin::Stored, ty, range)?;
            this.emit(Instruction::Store(Access::plain(at, scalar), value));
            Ok(())
        };
        self.usually(usual, |this| this.visit_pointer(at, pointee, is_const, 0, visit))
    }

    pub(super) fn trusts_all(&self) -> bool {
        self.harness.trusted.iter().any(|pattern| pattern == "all")
    }

    /// Tells the analyses what the pointers that the call gives may lead to.
    fn note_handed(&mut self, arguments: &[Operand]) -> Result<()> {
        for argument in arguments {
            // The term of a struct is its address.
            let has_pointer = argument.ty.is_record() || argument.ty.pointee().is_some();
            if self.trusts_all() && has_pointer && !self.is_null_or_literal(argument) {
                self.call_model("__propter_note_handed", vec![Operand::new(&Type::void().pointer(), argument.term)])?;
            }
        }
        Ok(())
    }

    fn finitely_often(&mut self) -> Term {
        match self.checks(&[Property::Termination]) {
            true => self.emit_value(Interval::BOOL, Instruction::Spurious).nonzero(),
            false => self.input(Interval::BOOL).nonzero(),
        }
    }

    fn may_lead_to_memory(&self, argument: &Operand) -> bool {
        let is_data = |pointee: &Type| pointee.signature().is_none() && self.as_defined(pointee).is_some();
        argument.ty.is_record() || (argument.ty.pointee().is_some_and(is_data) && !self.is_null_or_literal(argument))
    }

    /// The values of this type that the function can give.
    fn given_range(&self, ty: &Type, visit: &Visit) -> Interval {
        if ty.pointee().is_some() && !visit.has_memory { OUTSIDE } else { self.range_of(ty) }
    }

    /// The type as some file of the program defines it. `None` for a struct that only the library can look into.
    fn as_defined(&self, ty: &Type) -> Option<Type> {
        let Kind::Record(record) = &ty.kind else { return Some(ty.clone()) };
        let is_lock = record.is_union && ty.find_member("__align").is_some();
        let elsewhere = self.units.iter().filter_map(|(_, scope)| scope.tags.get(record.tag.as_str()));
        let complete = [ty].into_iter().chain(elsewhere).find(|ty| ty.body().is_some());
        let complete = complete.filter(|_| !is_lock && record.tag != "_IO_FILE")?;
        Some(Type { is_const: ty.is_const, ..complete.clone() })
    }

    fn give_up_on(&mut self, what: &str, visit: &Visit) -> Result<()> {
        let interferes = self.input(Interval::BOOL);
        self.rule_out_proof(interferes, format!("what `{}` does with {what}", visit.function))
    }

    /// Visits the objects from the pointer to the end of what it points into.
    fn visit_pointer(
        &mut self,
        at: Term,
        pointee: &Type,
        is_const: bool,
        depth: usize,
        visit: &mut Visit,
    ) -> Result<()> {
        let pointer = Operand::new(&pointee.pointer(), at);
        if self.is_null_or_literal(&pointer) {
            return Ok(());
        }
        if pointee.signature().is_some() {
            let found = self.body.register(POINTERS, None);
            self.emit_in_prologue(Instruction::Assign(found, 0.into()));
            self.emit(Instruction::Assign(found, at));
            visit.callbacks.push(Operand::new(&pointer.ty, if at.as_constant().is_some() { at } else { found.term() }));
            return Ok(());
        }
        let Some(ty) = self.as_defined(pointee) else { return Ok(()) };
        let is_const = is_const || ty.is_const;
        if ty.is_extent {
            return self.visit_object(at, &ty, is_const, depth, visit);
        }
        visit.followed += 1;
        self.when(!at.within(OUTSIDE), |this| {
            if depth > DEEPEST || visit.followed > MOST_POINTERS {
                return this.give_up_on("data that is linked this far", visit);
            }
            if ty.is_void() || has_open_end(&ty) {
                this.give_up_on("memory whose type is not known", visit)?;
            }
            let element = if ty.is_void() { Type::char() } else { ty };
            let Some(stride) = this.model.fixed_size(&element).filter(|&stride| stride > 0) else { return Ok(()) };
            let sizes = this.range_of(&this.model.size_type(false));
            let bytes = this.emit_value(sizes, |bytes| Instruction::Measure(bytes, at));
            let rest = element.array(Some(this.snapshot(bytes.floor_divide(stride))));
            if is_const || stride > 1 {
                return this.visit_object(at, &rest, is_const, depth, visit);
            }
            // These may be the characters of a literal, and a write to one would end every run.
            let writes = this.input_from(Origin::Stored, Interval::BOOL);
            this.when(writes.nonzero(), |this| this.visit_object(at, &rest, false, depth, visit))
        })
    }

    fn visit_object(&mut self, at: Term, ty: &Type, is_const: bool, depth: usize, visit: &mut Visit) -> Result<()> {
        let is_const = is_const || ty.is_const;
        if is_const && !has_pointers(ty) && !self.checks(&[Property::Race, Property::Memory]) {
            return Ok(());
        }
        match &ty.kind {
            Kind::Array(element, length) => self.for_each_element(at, element, *length, |this, at| {
                this.visit_object(at, element, is_const, depth, visit)
            }),
            Kind::Record(_) if self.as_defined(ty).is_none() => Ok(()),
            Kind::Record(record) => {
                if record.is_union && has_pointers(ty) {
                    self.give_up_on("a union that has pointers", visit)?;
                }
                for member in ty.body().iter().flat_map(|body| &body.members) {
                    let bytes = match member.bits {
                        Some(bits) => Some(i128::from(bits.bytes)),
                        None => self.model.fixed_size(&member.ty).filter(|_| record.is_union),
                    };
                    let ty = bytes.map_or(member.ty.clone(), bytes_type);
                    self.visit_object(at + member.offset, &ty, is_const, depth, visit)?;
                }
                Ok(())
            }
            Kind::Opaque { size, .. } => self.visit_object(at, &bytes_type(*size), is_const, depth, visit),
            _ => {
                if is_const || ty.pointee().is_some() {
                    let value = self.load(&Place::memory(&ty.unqualified(), at)).term;
                    ty.pointee()
                        .map(|pointee| self.visit_pointer(value, pointee, false, depth + 1, visit))
                        .transpose()?;
                }
                if is_const { Ok(()) } else { self.overwrite_object(at, ty, visit) }
            }
        }
    }

    fn overwrite_object(&mut self, at: Term, ty: &Type, visit: &Visit) -> Result<()> {
        let Some(scalars) = self.scalars_of(ty) else {
            self.emit(Instruction::Reset { object: at, zeroed: false });
            return Ok(());
        };
        for (offset, scalar) in scalars {
            let is_outside = matches!(scalar, Scalar::Pointer { .. }) && !visit.has_memory;
            let value = self.input_from(Origin::Stored, if is_outside { OUTSIDE } else { scalar.nominal_range() });
            self.emit(Instruction::Store(Access::plain(at + offset, scalar), value));
        }
        Ok(())
    }

    fn for_each_element(
        &mut self,
        start: Term,
        element: &Type,
        length: Option<Term>,
        mut work: impl FnMut(&mut Self, Term) -> Result<()>,
    ) -> Result<()> {
        let (stride, length) = (self.size_of(element)?, length.unwrap_or(0.into()));
        let is_flat = !element.is_array() && !element.is_record();
        if let Some(length) = length.as_constant().filter(|&it| it <= if is_flat { LONGEST_UNROLLED } else { 1 }) {
            return (0..length).try_for_each(|index| work(self, start + stride.scaled(index)));
        }
        let index = self.body.register(Interval::new(0, LARGEST_OBJECT), None);
        self.emit(Instruction::Assign(index, 0.into()));
        let test = self.body.new_block();
        self.continue_in(test);
        self.checkpoint();
        self.when(index.term().less_than(length) & index.term().less_than(LARGEST_OBJECT), |this| {
            work(this, start + stride * index.term())?;
            this.emit(Instruction::Assign(index, index.term() + 1));
            this.leave(Exit::Jump(test));
            Ok(())
        })
    }

    fn call_back(&mut self, callback: &Operand, visit: &Visit) -> Result<()> {
        let signature = callback.ty.pointee().and_then(Type::signature).expect("it points to a function");
        let mut arguments = Vec::new();
        for ty in signature.parameters.as_deref().unwrap_or_default() {
            let value = match self.model.scalar(ty) {
                Some(_) => self.given_value(|| Origin::Stored, ty, self.given_range(ty, visit))?,
                None => self.unmodelled(format!("a struct that `{}` hands to a function", visit.function), ty).term,
            };
            arguments.push(Operand::new(ty, value));
        }
        let result = self.call_pointer(callback.term, signature, arguments)?;
        self.note_handed(&[result])
    }
}

fn bytes_type(count: i128) -> Type {
    Type::integer(Rank::Char, false).array(Some(count.into()))
}

fn has_pointers(ty: &Type) -> bool {
    match &ty.kind {
        Kind::Pointer(_) => true,
        Kind::Array(element, _) => has_pointers(element),
        _ => ty.body().is_some_and(|body| body.members.iter().any(|member| has_pointers(&member.ty))),
    }
}

/// Whether it is or ends in a flexible array, so that its type does not tell its size.
fn has_open_end(ty: &Type) -> bool {
    match &ty.kind {
        Kind::Array(element, length) => length.is_none_or(Term::is_false) || has_open_end(element),
        _ => ty.body().and_then(|body| body.members.last()).is_some_and(|last| has_open_end(&last.ty)),
    }
}
