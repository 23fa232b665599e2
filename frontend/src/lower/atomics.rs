//! The `__atomic` and `__sync` builtins. Their memory orders go with their accesses.

use lang_c::ast::BinaryOperator;
use propter_model::interval::Interval;
use propter_model::order::{ALL_SEQ_CST, Order};
use propter_model::program::Instruction;
use propter_model::term::Term;

use super::operators::exact;
use super::places::Place;
use super::{Lowerer, Operand, Result};
use crate::types::{Rank, Type};

const ACQUIRE: i128 = 2;
const RELEASE: i128 = 3;
const SEQ_CST: i128 = 5;

/// The orders of an operation's load and of its store. `None` is `seq_cst`.
#[derive(Clone, Copy, Default)]
pub struct Ordering {
    pub of_load: Option<Term>,
    pub of_store: Option<Term>,
}

impl Ordering {
    /// `given` has the order on success first, and that on failure last.
    fn of(operation: &str, given: &[Operand]) -> Ordering {
        let order = |given: Option<&Operand>| match operation {
            "lock_test_and_set" => Some(ACQUIRE.into()),
            "lock_release" => Some(RELEASE.into()),
            _ => Some(given?.term).filter(|order| order.as_constant().map(Order::numbered) != Some(Order::SeqCst)),
        };
        Ordering { of_load: order(given.last()), of_store: order(given.first()) }
    }
}

impl Lowerer {
    /// With no order, it is `seq_cst`.
    pub(super) fn fence(&mut self, order: Option<Term>) -> Operand {
        self.orders.has_fences |= self.is_evaluated;
        self.emit(Instruction::Fence(order.unwrap_or(SEQ_CST.into())));
        Operand::void()
    }

    pub(super) fn note_wide_access(&mut self) {
        self.orders.wide_access = self.orders.wide_access.or(self.is_evaluated.then_some(self.span));
    }

    pub(super) fn atomically<T>(&mut self, is_atomic: bool, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if !is_atomic {
            return work(self);
        }
        self.emit(Instruction::AtomicBegin);
        let result = work(self)?;
        self.emit(Instruction::AtomicEnd);
        Ok(result)
    }

    pub(super) fn atomic_builtin(&mut self, name: &str, arguments: &[Operand]) -> Result<Option<Operand>> {
        let Some(operation) = name.strip_prefix("__atomic_").or(name.strip_prefix("__sync_")) else { return Ok(None) };
        let orders =
            if name.starts_with("__sync") { 0 } else { 1 + usize::from(operation.starts_with("compare_exchange")) };
        let (operands, orders) = arguments.split_at(arguments.len().saturating_sub(orders));
        match operation {
            "synchronize" | "thread_fence" => return Ok(Some(self.fence(orders.first().map(|order| order.term)))),
            "signal_fence" => return Ok(Some(Operand::void())),
            "always_lock_free" | "is_lock_free" => {
                return Ok(Some(match operands.first().and_then(|size| size.term.as_constant()) {
                    Some(1 | 2 | 4 | 8) => Operand::int(1),
                    Some(_) if operation == "always_lock_free" => Operand::int(0),
                    _ => self.unmodelled("whether an atomic object of this size is lock-free", &Type::int()),
                }));
            }
            _ => {}
        }
        let ordering = Ordering::of(operation, orders);
        if self.is_evaluated && ordering.of_load.or(ordering.of_store).is_some() {
            self.orders.has_weak = true;
            self.assumptions.insert(ALL_SEQ_CST.into());
        }
        let Some((pointer, operands)) = operands.split_first() else {
            return self.error(format!("`{name}` without arguments"));
        };
        let mut place = self.dereference(pointer)?;
        if let "test_and_set" | "clear" = operation {
            place.ty = Type::integer(Rank::Char, false);
        }
        place.ty.is_atomic = true;
        self.ordering = ordering;
        let value = self.atomic_operation(operation, &place, operands);
        self.ordering = Ordering::default();
        Ok(Some(value?.unwrap_or_else(|| self.unmodelled(format!("`{name}`"), &Type::int()))))
    }

    /// The builtins move bytes, so what the pointer leads to is read as the atomic object's type.
    fn load_through(&mut self, pointer: &Operand, atomic: &Place) -> Operand {
        self.load(&Place::memory(&atomic.ty.unqualified(), pointer.term))
    }

    fn store_through(&mut self, pointer: &Operand, value: Operand) -> Result<Operand> {
        self.store(&Place::memory(&value.ty, pointer.term), value)
    }

    fn atomic_operation(&mut self, operation: &str, place: &Place, operands: &[Operand]) -> Result<Option<Operand>> {
        Ok(Some(match (operation, operands) {
            ("load_n", []) => self.load(place),
            ("load", [result]) => {
                let value = self.load(place);
                self.store_through(result, value)?
            }
            ("store_n", [value]) => self.store(place, value.clone())?,
            ("store", [value]) => {
                let value = self.load_through(value, place);
                self.store(place, value)?
            }
            ("clear" | "lock_release", []) => self.store(place, Operand::int(0))?,
            ("test_and_set", []) => Operand::boolean(self.exchange(place, Operand::int(1))?.term.nonzero()),
            ("exchange_n" | "lock_test_and_set", [value]) => self.exchange(place, value.clone())?,
            ("exchange", [value, result]) => {
                let value = self.load_through(value, place);
                let old = self.exchange(place, value)?;
                self.store_through(result, old)?
            }
            ("compare_exchange" | "compare_exchange_n", [expected_at, desired, is_weak]) => {
                let expected = self.load_through(expected_at, place);
                let desired =
                    if operation.ends_with("_n") { desired.clone() } else { self.load_through(desired, place) };
                let may_succeed = if is_weak.term.is_false() {
                    true.into()
                } else {
                    !self.emit_value(Interval::BOOL, Instruction::Spurious).nonzero()
                };
                let (old, succeeded) = self.compare_exchange(place, expected, desired, may_succeed)?;
                self.when(!succeeded, |this| this.store_through(expected_at, old).map(drop))?;
                Operand::boolean(succeeded)
            }
            ("bool_compare_and_swap" | "val_compare_and_swap", [expected, desired]) => {
                let (old, succeeded) = self.compare_exchange(place, expected.clone(), desired.clone(), true.into())?;
                if operation.starts_with("val") { old } else { Operand::boolean(succeeded) }
            }
            (_, [operand]) => return self.fetch_and_update(operation, place, operand.clone()),
            _ => return Ok(None),
        }))
    }

    fn exchange(&mut self, place: &Place, value: Operand) -> Result<Operand> {
        self.atomically(true, |this| {
            let old = this.load(place);
            this.store(place, value)?;
            Ok(old)
        })
    }

    /// Gives the old value, and the condition that it was replaced.
    fn compare_exchange(
        &mut self,
        place: &Place,
        expected: Operand,
        desired: Operand,
        may_succeed: Term,
    ) -> Result<(Operand, Term)> {
        let expected = self.convert(expected, &place.ty)?;
        let (old, succeeded) = self.atomically(true, |this| {
            let old = this.load(place);
            let succeeded = this.are_identical(&old, &expected)? & may_succeed;
            this.when(succeeded, |this| this.store(place, desired).map(drop))?;
            Ok((old, succeeded))
        })?;
        Ok((old, self.snapshot(succeeded).nonzero()))
    }

    /// `fetch_add`, `add_fetch`, `fetch_and_add`, `add_and_fetch` and their like. Signed values wrap.
    fn fetch_and_update(&mut self, operation: &str, place: &Place, operand: Operand) -> Result<Option<Operand>> {
        let before = operation.strip_prefix("fetch_").map(|word| word.strip_prefix("and_").unwrap_or(word));
        let after = operation.strip_suffix("_fetch").map(|word| word.strip_suffix("_and").unwrap_or(word));
        let operator = match before.or(after) {
            Some("add") => BinaryOperator::Plus,
            Some("sub") => BinaryOperator::Minus,
            Some("and" | "nand") => BinaryOperator::BitwiseAnd,
            Some("or") => BinaryOperator::BitwiseOr,
            Some("xor") => BinaryOperator::BitwiseXor,
            _ => return Ok(None),
        };
        if place.ty.is_record() {
            return Ok(Some(self.unmodelled("atomic arithmetic on a number this wide", &place.ty.unqualified())));
        }
        // A sum moves a pointer by bytes. The other operations work on its bits.
        let is_sum = matches!(operator, BinaryOperator::Plus | BinaryOperator::Minus);
        let number = if place.ty.pointee().is_some() { self.model.size_type(is_sum) } else { place.ty.clone() };
        let ty = if is_sum { place.ty.clone() } else { number.clone() };
        let operand = self.convert(operand, &number)?.term;
        self.atomically(true, |this| {
            let (old, range) = (this.load(place), this.register_range(&ty));
            let first = this.convert(old.clone(), &ty)?.term;
            let new = exact(&operator, first, operand).expect("each of the operators is exact");
            let new = if operation.contains("nand") { -new - 1 } else { new };
            let new = this.store(place, Operand::new(&ty, if range.is_finite() { new.wrap(range) } else { new }))?;
            Ok(Some(if before.is_some() { old } else { new }))
        })
    }
}
