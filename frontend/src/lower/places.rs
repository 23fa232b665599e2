//! Lvalues, and reading and writing them.

use propter_model::program::{Access, Instruction};
use propter_model::scalar::Scalar;
use propter_model::term::{Term, Var};

use super::{Lowerer, Operand, Result};
use crate::types::{Bits, Kind, Member, Type};

/// A larger struct is copied by a loop.
const LARGEST_UNROLLED_COPY: i128 = 1024;

#[derive(Clone, Copy)]
pub enum At {
    Register(Var),
    Memory(Term),
    BitField(Term, Bits),
    Ghost(Term, u8),
}

#[derive(Clone)]
pub struct Place {
    pub ty: Type,
    pub at: At,
}

impl Place {
    pub fn memory(ty: &Type, address: impl Into<Term>) -> Place {
        Place { ty: ty.clone(), at: At::Memory(address.into()) }
    }

    pub fn member(base: Term, member: &Member) -> Place {
        let address = base + member.offset;
        Place { ty: member.ty.clone(), at: member.bits.map_or(At::Memory(address), |bits| At::BitField(address, bits)) }
    }
}

impl Lowerer {
    pub(super) fn register_place(&mut self, name: &str, ty: &Type) -> Place {
        let register = self.body.register(self.register_range(ty), Some(name));
        self.body.layouts.extend(ty.spelling().map(|layout| (register, layout)));
        Place { ty: ty.clone(), at: At::Register(register) }
    }

    pub(super) fn read(&mut self, access: Access) -> Term {
        self.emit_value(access.scalar.range(), |target| Instruction::Load(target, access))
    }

    /// Whether accesses of this type do not race with each other. Only an `_Atomic` type makes `x++` one step.
    pub(super) fn counts_as_atomic(&self, ty: &Type) -> bool {
        ty.is_atomic || (ty.is_volatile && self.dialect.volatile_is_atomic)
    }

    fn ghost(address: Term, slot: u8) -> Access {
        Access { address, scalar: Scalar::Ghost(slot), is_atomic: true, order: None }
    }

    fn access(&self, place: &Place, address: Term, scalar: Scalar, order: Option<Term>) -> Access {
        Access {
            address,
            scalar,
            is_atomic: self.counts_as_atomic(&place.ty),
            order: order.filter(|_| place.ty.is_atomic),
        }
    }

    pub(super) fn load(&mut self, place: &Place) -> Operand {
        let ty = place.ty.decayed();
        if let Kind::Opaque { name, .. } = place.ty.kind {
            return self.unmodelled(name, &ty);
        }
        let term = match (place.at, self.scalar_of(&place.ty)) {
            (At::Register(register), _) => register.term(),
            (At::Memory(address), Some(scalar)) => {
                self.read(self.access(place, address, scalar, self.ordering.of_load))
            }
            (At::Memory(address), None) if place.ty.is_atomic && ty.is_record() => {
                match self.atomic_copy_of(&ty, address) {
                    Ok(copy) => copy,
                    Err(_) => return self.unmodelled("an atomic struct of this kind", &ty),
                }
            }
            (At::Memory(address), None) => address,
            (At::Ghost(address, slot), _) => self.read(Self::ghost(address, slot)),
            (At::BitField(run, bits), _) => return self.load_bit_field(&place.ty, run, bits),
        };
        Operand::new(&ty, term)
    }

    /// Converts the value, writes it, and gives what was written.
    pub(super) fn store(&mut self, place: &Place, value: Operand) -> Result<Operand> {
        if let Kind::Opaque { name, .. } = place.ty.kind {
            return Ok(self.unmodelled(name, &place.ty));
        }
        let value = self.convert(value, &place.ty)?;
        match (place.at, self.scalar_of(&place.ty)) {
            (At::Register(register), _) => {
                self.emit(Instruction::Assign(register, value.term));
                return Ok(Operand::new(&value.ty, register));
            }
            (At::Memory(address), Some(scalar)) => {
                self.emit(Instruction::Store(self.access(place, address, scalar, self.ordering.of_store), value.term));
            }
            (At::Memory(address), None) => {
                if place.ty.is_atomic {
                    self.note_wide_access();
                }
                self.atomically(place.ty.is_atomic, |this| this.copy(&place.ty, address, value.term))?;
                // A chain of assignments reads its source once.
                return Ok(if place.ty.is_atomic { value } else { Operand::new(&value.ty, address) });
            }
            (At::Ghost(address, slot), _) => {
                let value =
                    if self.is_exact(&place.ty) { value.term.wrap(self.range_of(&place.ty)) } else { value.term };
                self.emit(Instruction::Store(Self::ghost(address, slot), value));
            }
            (At::BitField(run, bits), _) => return Ok(self.store_bit_field(&place.ty, run, bits, value.term)),
        }
        Ok(value)
    }

    /// The address of a new object that holds the value.
    pub(super) fn temporary(&mut self, object: &Type, value: Operand) -> Result<Term> {
        let address = self.stack_object("(value)", object)?;
        self.store(&Place::memory(&value.ty.clone(), address), value).map(|_| address)
    }

    fn atomic_copy_of(&mut self, ty: &Type, source: Term) -> Result<Term> {
        let copy = self.stack_object("(value)", ty)?;
        self.note_wide_access();
        self.atomically(true, |this| this.copy(ty, copy, source)).map(|()| copy)
    }

    /// The condition that two values of one type have the same bytes.
    pub(super) fn are_identical(&mut self, a: &Operand, b: &Operand) -> Result<Term> {
        if !a.ty.is_record() {
            return Ok(a.term.equals(b.term));
        }
        let Some(scalars) = self.scalars_of(&a.ty) else { return self.error("an atomic struct this large") };
        let parts = scalars.into_iter().map(|(offset, scalar)| {
            let [x, y] = [a, b].map(|side| self.read(Access::plain(side.term + offset, scalar)));
            x.equals(y)
        });
        Ok(Term::all(parts))
    }

    /// Copies an object one scalar at a time, so that pointers stay whole.
    pub(super) fn copy(&mut self, ty: &Type, target: Term, source: Term) -> Result<()> {
        self.copy_library_objects(ty, target, source)?;
        let Some(scalars) = self.scalars_of(ty) else {
            let size = Operand::new(&self.model.size_type(false), self.size_of(ty)?);
            let [target, source] = [target, source].map(|address| Operand::new(&Type::void().pointer(), address));
            return self.call_model("__propter_copy", vec![target, source, size]).map(drop);
        };
        for (offset, scalar) in scalars {
            let value = self.read(Access::plain(source + offset, scalar));
            self.emit(Instruction::Store(Access::plain(target + offset, scalar), value));
        }
        Ok(())
    }

    /// Scalars that cover every byte of a small type, padding too, with their offsets.
    pub(super) fn scalars_of(&self, ty: &Type) -> Option<Vec<(i128, Scalar)>> {
        let size = self.model.fixed_size(ty).filter(|&size| size <= LARGEST_UNROLLED_COPY)?;
        let mut typed = Vec::new();
        self.collect_scalars(ty, 0, &mut typed);
        typed.sort_by_key(|&(offset, scalar)| {
            (offset, !matches!(scalar, Scalar::Pointer { .. }), u8::MAX - scalar.bytes())
        });
        let mut scalars = Vec::new();
        let mut covered = 0;
        for (offset, scalar) in typed.into_iter().map(|(offset, scalar)| (offset, Some(scalar))).chain([(size, None)]) {
            while covered < offset {
                let gap = (offset - covered).min(8);
                scalars.push((covered, Scalar::unsigned(gap as u8)));
                covered += gap;
            }
            if let Some(scalar) = scalar.filter(|_| offset == covered) {
                scalars.push((offset, scalar));
                covered += i128::from(scalar.bytes());
            }
        }
        Some(scalars)
    }

    fn collect_scalars(&self, ty: &Type, offset: i128, scalars: &mut Vec<(i128, Scalar)>) {
        match (&ty.kind, self.scalar_of(ty)) {
            (_, Some(scalar)) => scalars.push((offset, scalar)),
            (Kind::Array(element, length), _) => {
                let stride = self.model.fixed_size(element).unwrap_or(0);
                let length = length.and_then(Term::as_constant).filter(|_| stride > 0).unwrap_or(0);
                (0..length).for_each(|index| self.collect_scalars(element, offset + index * stride, scalars));
            }
            (kind, _) => {
                // A `_Bool` would lose what another member of a union has in its byte.
                let is_union = matches!(kind, Kind::Record(record) if record.is_union);
                let first = scalars.len();
                for member in ty.body().iter().flat_map(|body| &body.members).filter(|member| member.bits.is_none()) {
                    self.collect_scalars(&member.ty, offset + member.offset, scalars);
                }
                for (_, scalar) in scalars[first..].iter_mut().filter(|(_, scalar)| is_union && *scalar == Scalar::Bool)
                {
                    *scalar = Scalar::unsigned(1);
                }
            }
        }
    }
}
