//! The intrinsics that the models of the C library are written with, beyond those that the thread models share.
//!
//! A *guess* is an input that covers all that a library function can give, and more. A proof stands with it. A
//! violation counts only if it would happen whatever was guessed, which the command checks before it reports one.

use std::sync::Arc;

use lang_c::ast::{Expression, StringLiteral};
use lang_c::span::{Node, Span};
use lang_c::visit::Visit;
use propter_model::interval::Interval;
use propter_model::program::{Contents, Instruction, Origin, Storage, Undefined};
use propter_model::property::Property;
use propter_model::scalar::POINTERS;
use propter_model::shape::{HEAP_ALIGNMENT, Layout, Shape};
use propter_model::term::Term;

use super::builtins::literal_text;
use super::formats::stores_count;
use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Rank, Type};

/// Looks for a string literal that, as a format, has `%n`.
struct CountingFormats {
    is_found: bool,
}

impl<'ast> Visit<'ast> for CountingFormats {
    fn visit_string_literal(&mut self, pieces: &'ast StringLiteral, _: &'ast Span) {
        self.is_found |= pieces.iter().any(|piece| stores_count(piece));
    }
}

impl Lowerer {
    /// `what` completes the sentence "the answer depends on".
    pub(super) fn guess(&mut self, what: impl Into<String>, range: Interval) -> Term {
        self.input_from(Origin::Guess(what.into()), range)
    }

    /// `None` if the function is not one of them.
    pub(super) fn library_intrinsic(
        &mut self,
        name: &str,
        arguments: &'static [Node<Expression>],
    ) -> Result<Option<Operand>> {
        let wide = Type::integer(Rank::LongLong, true);
        Ok(Some(match (name, arguments) {
            ("__propter_guess", [what, low, high]) => {
                let range = Interval::new(self.constant(low)?, self.constant(high)?);
                Operand::new(&wide, self.guess(literal_text(what).unwrap_or_default(), range))
            }
            ("__propter_guess_double", [what]) => {
                let double = Kind::Float { bytes: 8 }.into();
                Operand::new(&double, self.guess(literal_text(what).unwrap_or_default(), self.range_of(&double)))
            }
            ("__propter_any_time", [latest]) => {
                let range = Interval::new(0, self.constant(latest)?);
                Operand::new(&wide, self.input_from(Origin::Time, range))
            }
            ("__propter_replay_result", []) => Operand::int(self.input(Interval::BOOL)),
            ("__propter_select", [_, _, _]) => {
                let [condition, then, otherwise] =
                    <[_; 3]>::try_from(self.values(arguments)?).expect("there are three");
                let ty = self.common_type(&then.ty, &otherwise.ty);
                let (then, otherwise) = (self.convert(then, &ty)?.term, self.convert(otherwise, &ty)?.term);
                Operand::new(&ty, self.snapshot(condition.term.nonzero().ite(then, otherwise)))
            }
            ("__propter_allocate_hidden", [size]) => {
                let size = self.value(size)?.term;
                let storage = Storage::Lasting;
                let contents = Contents::Zero;
                let shape = Arc::new(Shape {
                    name: propter_runtime::HIDDEN.into(),
                    layout: Arc::new(Layout::Bytes),
                    alignment: HEAP_ALIGNMENT,
                });
                let allocate = |target| Instruction::Allocate { target, size, storage, contents, shape };
                Operand::new(&Type::void().pointer(), self.emit_value(POINTERS, allocate))
            }
            ("__propter_list_assumption", [words]) => {
                self.assumptions.extend(literal_text(words).filter(|_| self.is_evaluated));
                Operand::void()
            }
            ("__propter_invalid_access", []) => {
                self.require(false.into(), Undefined::InvalidAccess);
                Operand::void()
            }
            ("__propter_checks_termination", []) => Operand::int(self.checks(&[Property::Termination])),
            ("__propter_may_store_counts", []) => {
                let mut formats = CountingFormats { is_found: false };
                self.units.iter().for_each(|(unit, _)| formats.visit_translation_unit(&unit.tree));
                Operand::int(formats.is_found)
            }
            _ => return Ok(None),
        }))
    }
}
