//! The numbers that no term can hold: `__int128` and `long double`.
//!
//! Each is a struct of two halves, so it is copied, passed and returned as any struct is. Only conversions and operators
//! know that it is a number.

use std::cell::OnceCell;

use lang_c::ast::{BinaryOperator, UnaryOperator};
use propter_model::program::{Global, Static};
use propter_model::term::Term;
use rustc_hash::FxHashMap;

use super::places::Place;
use super::storage::Storage;
use super::{Lowerer, Operand, Result};
use crate::DataModel;
use crate::types::{Field, Kind, Rank, Record, Type, Wide};

/// The low 64 bits, and the others. Both are unsigned.
pub type Halves = [Term; 2];

pub struct WideNumbers {
    signed: Type,
    unsigned: Type,
    long_double: Type,
    /// The value of each constant, by its address.
    constants: FxHashMap<i128, [i128; 2]>,
}

impl WideNumbers {
    pub fn new(storage: &'static Storage, model: DataModel) -> WideNumbers {
        let make = |wide: Wide, high: Rank, alignment: i128| {
            let field = |(name, rank): (&str, Rank)| {
                let ty = Type::integer(rank, false);
                Field { name: name.into(), ty, width: None, is_packed: false, alignment: None }
            };
            let fields = [("low", Rank::LongLong), ("high", high)].map(field).into();
            let body = OnceCell::from(model.lay_out(fields, false, None, alignment));
            Type::from(Kind::Record(storage.records.alloc(Record { tag: wide.name().into(), is_union: false, body })))
        };
        WideNumbers {
            signed: make(Wide::Signed, Rank::LongLong, 16),
            unsigned: make(Wide::Unsigned, Rank::LongLong, 16),
            long_double: make(Wide::LongDouble, Rank::Short, if model == DataModel::Lp64 { 16 } else { 4 }),
            constants: FxHashMap::default(),
        }
    }
}

fn places(ty: &Type, address: Term) -> [Place; 2] {
    let members = &ty.body().expect("a wide number has a body").members;
    [0, 1].map(|index| Place::member(address, &members[index]))
}

impl Lowerer {
    pub(super) fn int128(&self, signed: bool) -> Type {
        if signed { &self.wide.signed } else { &self.wide.unsigned }.clone()
    }

    pub(super) fn long_double(&self) -> Type {
        self.wide.long_double.clone()
    }

    /// Where the halves of a wide constant go in an object at this offset, and their values.
    pub(super) fn constant_halves(&self, value: &Operand, offset: i128) -> Option<[(Place, i128); 2]> {
        let [low, high] = *self.wide.constants.get(&value.term.as_constant().filter(|_| value.ty.wide().is_some())?)?;
        let [first, second] = places(&value.ty, offset.into());
        Some([(first, low), (second, high)])
    }

    pub(super) fn halves(&mut self, value: &Operand) -> Halves {
        match self.constant_halves(value, 0) {
            Some(halves) => halves.map(|(_, half)| half.into()),
            None => places(&value.ty, value.term).map(|place| self.load(&place).term),
        }
    }

    /// A constant needs no code, so it can initialise a static variable.
    pub(super) fn with_halves(&mut self, ty: &Type, halves: Halves) -> Result<Operand> {
        if let [Some(low), Some(high)] = halves.map(Term::as_constant) {
            let [first, second] = places(ty, 0.into()).map(|it| self.model.scalar(&it.ty).expect("it is an integer"));
            let address = self.add_global(Global::Static(Static {
                shape: self.shape("(value)", ty),
                size: self.model.fixed_size(ty).unwrap_or(0),
                contents: vec![(0, first, low), (8, second, high)],
                declared: None,
                is_external: false,
                is_thread_local: false,
                is_literal: false,
                is_read_only: true,
            }));
            self.wide.constants.insert(address, [low, high]);
            return Ok(Operand::new(ty, address));
        }
        let address = self.stack_object("(value)", ty)?;
        for (place, half) in places(ty, address).iter().zip(halves) {
            self.store(place, Operand::new(&place.ty, half))?;
        }
        Ok(Operand::new(ty, address))
    }

    /// The type of an operation on two numbers, of which one is wide.
    pub(super) fn common_wide_type(&self, a: &Type, b: &Type) -> Type {
        let key = |ty: &&Type| match (ty.wide(), &ty.kind) {
            (_, Kind::Opaque { .. }) => 6,
            (Some(Wide::LongDouble), _) => 5,
            (_, Kind::Float { .. }) => 4,
            (Some(Wide::Unsigned), _) => 3,
            (Some(Wide::Signed), _) => 2,
            _ => 1,
        };
        std::cmp::max_by_key(a, b, key).unqualified()
    }

    /// One of the types is wide, and the other is neither `void` nor `_Bool`.
    pub(super) fn convert_wide(&mut self, value: Operand, ty: &Type) -> Result<Operand> {
        let is_number = |ty: &Type| ty.wide().is_some() || self.model.scalar(ty).is_some();
        match (value.ty.wide(), ty.wide()) {
            _ if !is_number(&value.ty) || !is_number(ty) => self.error("this conversion"),
            (from, to) if from == to => Ok(Operand::new(ty, value.term)),
            (Some(Wide::LongDouble), _) | (_, Some(Wide::LongDouble)) => self.convert_long_double(value, ty),
            _ => self.convert_int128(value, ty),
        }
    }

    pub(super) fn wide_truth(&mut self, value: &Operand) -> Term {
        if value.ty.wide() == Some(Wide::LongDouble) {
            return self.long_double_condition();
        }
        let [low, high] = self.halves(value);
        low.nonzero() | high.nonzero()
    }

    /// The operator is `-` or `~`.
    pub(super) fn wide_unary(&mut self, operator: &UnaryOperator, value: Operand) -> Result<Operand> {
        match (value.ty.wide(), operator) {
            (Some(Wide::LongDouble), _) => self.negated_long_double(&value),
            (_, UnaryOperator::Minus) => self.binary(&BinaryOperator::Minus, Operand::int(0), value),
            _ => self.binary(&BinaryOperator::BitwiseXor, Operand::int(-1), value),
        }
    }

    /// One of the operands is wide.
    pub(super) fn wide_binary(&mut self, operator: &BinaryOperator, a: Operand, b: Operand) -> Result<Operand> {
        let is_shift = matches!(operator, BinaryOperator::ShiftLeft | BinaryOperator::ShiftRight);
        let has_pointer = a.ty.pointee().is_some() || b.ty.pointee().is_some();
        if has_pointer || (is_shift && b.ty.wide().is_some()) {
            return Ok(self.unmodelled("a 128-bit integer as an index or as the distance of a shift", &a.ty));
        }
        if is_shift {
            return self.shift_int128(*operator == BinaryOperator::ShiftLeft, &a, b.term);
        }
        let ty = self.common_wide_type(&a.ty, &b.ty);
        let (a, b) = (self.convert(a, &ty)?, self.convert(b, &ty)?);
        match ty.wide() {
            Some(Wide::LongDouble) => self.long_double_operation(operator, &a, &b),
            Some(_) => self.int128_operation(operator, &a, &b),
            None => self.floating(operator, &a, &b),
        }
    }
}
