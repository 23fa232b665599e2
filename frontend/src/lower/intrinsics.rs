//! Functions that become instructions: SV-COMP's, and the `__propter_` ones that library models are written with.

use std::sync::Arc;

use lang_c::ast::{BinaryOperator, Expression};
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::program::{Bytes, Contents, Exit, Failure, Instruction, Storage, Undefined};
use propter_model::property::Property;
use propter_model::scalar::POINTERS;
use propter_model::shape::{HEAP_ALIGNMENT, Layout, Shape};
use propter_model::term::Term;

use super::places::{At, Place};
use super::{Lowerer, Operand, Result};
use crate::types::{Rank, Type};

const PAGE_SIZE: i128 = 4096;

impl Lowerer {
    /// `None` if the function is not one of them. The program's own definition wins, but for the first three.
    pub(super) fn intrinsic(
        &mut self,
        name: &str,
        is_defined: bool,
        result: &Type,
        arguments: &[Operand],
    ) -> Result<Option<Operand>> {
        let terms: Vec<Term> = arguments.iter().map(|argument| argument.term).collect();
        let pointer = Type::void().pointer();
        self.before_bytewise_write(name, arguments)?;
        if let Some(is_on) = self.switch_for(name) {
            return Ok(Some(Operand::int(is_on)));
        }
        match (name, &terms[..]) {
            ("reach_error", _) => self.leave(Exit::Fail(Failure::ErrorCall)),
            ("__VERIFIER_atomic_begin" | "__propter_atomic_begin", _) => self.emit(Instruction::AtomicBegin),
            ("__VERIFIER_atomic_end" | "__propter_atomic_end", _) => self.emit(Instruction::AtomicEnd),
            ("__VERIFIER_error", _) => self.leave(Exit::Fail(Failure::Assertion)),
            _ if is_defined => return Ok(None),
            ("__assert_fail" | "__assert" | "__assert_perror_fail", _) => self.leave(Exit::Fail(Failure::Assertion)),
            ("assert" | "__VERIFIER_assert", [_]) => {
                let holds = self.truth(arguments[0].clone())?;
                self.when(!holds, |this| {
                    this.leave(Exit::Fail(Failure::Assertion));
                    Ok(())
                })?;
            }
            ("__VERIFIER_assume" | "__propter_assume", [condition]) => {
                self.emit(Instruction::Assume(condition.nonzero()))
            }
            ("__propter_wait" | "__propter_wait_unfairly", [condition]) => {
                self.emit(Instruction::Wait { until: condition.nonzero(), may_starve: name.ends_with("unfairly") });
            }
            ("__propter_spurious", []) => {
                return Ok(Some(Operand::int(self.emit_value(Interval::BOOL, Instruction::Spurious))));
            }
            ("__propter_misuse", [words]) if let Some(words) = words.as_constant() => {
                self.leave(Exit::Fail(Failure::Misuse(words)))
            }
            ("__propter_fill_at_once" | "__propter_copy_at_once", &[target, other, size]) => {
                let bytes = if name.contains("fill") { Bytes::Repeated(other) } else { Bytes::From(other) };
                let sweep = |is_done| Instruction::Sweep { is_done, target, bytes, size };
                return Ok(Some(Operand::int(self.emit_value(Interval::BOOL, sweep))));
            }
            ("__propter_in_use", &[start, size]) => {
                let size = size.wrap(self.range_of(&self.model.size_type(false)));
                let is_used = self.emit_value(Interval::BOOL, |target| Instruction::InUse { target, start, size });
                return Ok(Some(Operand::int(is_used)));
            }
            ("__propter_touch", &[object]) if self.checks(&[Property::Memory]) => {
                self.load(&Place { ty: Type::int(), at: At::Ghost(object, u8::MAX) });
            }
            ("__propter_touch", _) => {}
            ("__propter_run_destructors", []) => self.run_destructors()?,
            ("__propter_detach", [thread]) => self.emit(Instruction::Detach(*thread)),
            ("__propter_measure", &[block]) => {
                let ty = self.model.size_type(false);
                let size = self.emit_value(self.range_of(&ty), |size| Instruction::Measure(size, block));
                return Ok(Some(Operand::new(&ty, size)));
            }
            ("__propter_overflow", []) if self.checks(&[Property::Overflow]) => {
                self.leave(Exit::Fail(Failure::Overflow))
            }
            ("__propter_overflow", []) => {
                self.require((self.checks(&[Property::Termination])).into(), Undefined::Overflow)
            }
            ("__propter_violate", []) if self.annotator.is_inserting => self.leave(Exit::Fail(Failure::Invariant)),
            ("__propter_violate", []) => self.leave(Exit::Fail(Failure::Stated)),
            ("__propter_mark", [number])
                if self.annotator.is_inserting
                    && let Some(number) = number.as_constant() =>
            {
                self.emit(Instruction::Checkpoint(number as u32))
            }
            ("__propter_any_natural", []) => {
                return Ok(Some(Operand::new(&Type::integer(Rank::Long, true), self.input(Interval::at_least(0)))));
            }
            ("__propter_end_program", _) => self.leave(Exit::EndProgram),
            ("__propter_abort" | "__builtin_trap", _) => self.leave(Exit::Fail(Failure::Abort)),
            ("__propter_end_thread", [value]) => self.leave(Exit::EndThread(*value)),
            ("__builtin_unreachable", _) => self.require(false.into(), Undefined::Unreachable),
            ("__propter_lock", [mutex]) => self.emit(Instruction::Lock(*mutex)),
            ("__propter_unlock", [mutex]) => self.emit(Instruction::Unlock(*mutex)),
            ("__propter_free", [block]) => self.emit(Instruction::Free(*block)),
            ("__propter_self", []) => {
                return Ok(Some(Operand::int(self.emit_value(Self::THREADS, Instruction::CurrentThread))));
            }
            ("__propter_handle", &[thread]) => {
                let ty = Type::integer(Rank::Long, false);
                let handle = self.emit_value(self.range_of(&ty), |handle| Instruction::Handle(handle, thread));
                return Ok(Some(Operand::new(&ty, handle)));
            }
            ("__propter_spawn", &[function, argument]) => {
                let thread = self.emit_value(Self::THREADS, |thread| Instruction::Spawn { thread, function, argument });
                return Ok(Some(Operand::int(thread)));
            }
            ("__propter_join", &[thread]) => {
                let result = self.emit_value(POINTERS, |result| Instruction::Join { result, thread });
                return Ok(Some(Operand::new(&pointer, result)));
            }
            ("__propter_allocate", &[size, zeroed]) => {
                let contents = if zeroed.is_true() { Contents::Zero } else { Contents::Any };
                return Ok(Some(self.allocation("block", size, Storage::Heap, contents)));
            }
            ("__propter_allocate_list", &[size]) => {
                return Ok(Some(self.allocation("argv", size, Storage::Lasting, Contents::Any)));
            }
            ("__propter_allocate_text", &[size]) => {
                return Ok(Some(self.allocation("(text)", size, Storage::Lasting, Contents::Text)));
            }
            ("__propter_allocate_pages", &[size, zeroed]) => {
                let contents = if zeroed.is_true() { Contents::Zero } else { Contents::Any };
                return Ok(Some(self.aligned_allocation("(mapping)", size, Storage::Heap, contents, PAGE_SIZE)));
            }
            ("__builtin_alloca" | "alloca", &[size]) => {
                return Ok(Some(self.allocation("(alloca)", size, Storage::Stack, Contents::Any)));
            }
            ("__propter_any", [low, high]) => {
                let value = self.input(Interval::new(low.range().low, high.range().high));
                return Ok(Some(Operand::new(&Type::integer(Rank::LongLong, true), value)));
            }
            ("__VERIFIER_nondet_memory", &[_, size]) => self.fill_with_inputs(&arguments[0], size),
            ("__VERIFIER_nondet_int128" | "__VERIFIER_nondet_uint128", []) if result.wide().is_some() => {
                return self.any_object(result).map(Some);
            }
            _ if name.starts_with("__VERIFIER_nondet_") && self.model.scalar(result).is_some() => {
                let range = self.nondet_range(&name["__VERIFIER_nondet_".len()..], result);
                return Ok(Some(Operand::new(result, self.result_of(name, range))));
            }
            _ => return self.builtin(name, arguments),
        }
        Ok(Some(Operand::new(result, 0)))
    }

    /// The value of an intrinsic by which a model asks what the property is, or what the program uses.
    fn switch_for(&self, name: &str) -> Option<bool> {
        use Property::*;
        Some(match name {
            "__propter_checks_races" => self.checks(&[Race]),
            "__propter_checks_memory" => self.checks(&[Memory]),
            "__propter_checks_misuse" => self.checks(&[Misuse]),
            "__propter_checks_deadlocks" => self.checks(&[Deadlock]),
            "__propter_tracks_signals" => {
                self.dialect.no_spurious_wakeups || self.checks(&[Deadlock, Termination, Misuse])
            }
            "__propter_trusts_all" => self.trusts_all(),
            "__propter_wakes_spuriously" => !self.dialect.no_spurious_wakeups,
            _ if propter_runtime::features::is_switch(name) => self.features.contains(name),
            _ => return None,
        })
    }

    /// Whether a model's condition starts by asking for a property or a feature that is not the one at hand.
    pub(super) fn is_switched_off(&self, condition: &Node<Expression>) -> bool {
        match &condition.node {
            Expression::BinaryOperator(both) if both.node.operator.node == BinaryOperator::LogicalAnd => {
                self.is_switched_off(&both.node.lhs)
            }
            Expression::Call(call) if let Expression::Identifier(callee) = &call.node.callee.node => {
                self.switch_for(&callee.node.name) == Some(false)
            }
            _ => false,
        }
    }

    const THREADS: Interval = Interval::new(1, i32::MAX as i128);

    fn allocation(&mut self, name: &str, size: Term, storage: Storage, contents: Contents) -> Operand {
        let alignment = if contents == Contents::Text { 1 } else { HEAP_ALIGNMENT };
        self.aligned_allocation(name, size, storage, contents, alignment)
    }

    fn aligned_allocation(
        &mut self,
        name: &str,
        size: Term,
        storage: Storage,
        contents: Contents,
        alignment: i128,
    ) -> Operand {
        self.limit_size(size);
        let shape = Arc::new(Shape { name: name.into(), layout: Arc::new(Layout::Bytes), alignment });
        let address =
            self.emit_value(POINTERS, |target| Instruction::Allocate { target, size, storage, contents, shape });
        Operand::new(&Type::void().pointer(), address)
    }

    /// The type in the name counts too, for the function may be undeclared or declared as `int`.
    fn nondet_range(&self, suffix: &str, declared: &Type) -> Interval {
        let named = match suffix {
            "bool" | "_Bool" => Interval::BOOL,
            "char" | "uchar" => Interval::of_bits(8, suffix == "char"),
            "short" | "ushort" => Interval::of_bits(16, suffix == "short"),
            _ => Interval::ALL,
        };
        let declared = self.model.scalar(declared).map_or(Interval::ALL, |scalar| scalar.range());
        if declared.includes(named) { named } else { declared }
    }
}
