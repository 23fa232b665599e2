//! The sizes and layouts that gcc gives types on x86.

use std::sync::Arc;

use propter_model::scalar::Scalar;
use propter_model::shape::Layout;
use propter_model::term::Term;

use super::{Bits, Field, Kind, Member, Rank, RecordBody, Type};
use crate::DataModel;
use crate::syntax::display_name;

fn round_up(value: i128, multiple: i128) -> i128 {
    (value + multiple - 1) / multiple * multiple
}

impl DataModel {
    pub(crate) fn word(self) -> u8 {
        if self == DataModel::Lp64 { 8 } else { 4 }
    }

    /// `size_t`, or with `signed`, `ptrdiff_t`.
    pub(crate) fn size_type(self, signed: bool) -> Type {
        Type::integer(if self == DataModel::Lp64 { Rank::Long } else { Rank::Int }, signed)
    }

    pub(crate) fn scalar(self, ty: &Type) -> Option<Scalar> {
        Some(match ty.kind {
            Kind::Integer { rank, signed } => match rank {
                Rank::Bool => Scalar::Bool,
                Rank::PlainChar | Rank::Char => Scalar::Int { bytes: 1, signed },
                Rank::Short => Scalar::Int { bytes: 2, signed },
                Rank::Int => Scalar::Int { bytes: 4, signed },
                Rank::Long => Scalar::Int { bytes: self.word(), signed },
                Rank::Wide(_) | Rank::LongLong => Scalar::Int { bytes: 8, signed },
            },
            Kind::Float { bytes } => Scalar::unsigned(bytes),
            Kind::Pointer(_) => Scalar::Pointer { bytes: self.word() },
            _ => return None,
        })
    }

    /// `None` for an incomplete type. Not a constant for a variable-length array.
    pub(crate) fn size(self, ty: &Type) -> Option<Term> {
        Some(match &ty.kind {
            Kind::Void | Kind::Function(_) => 1.into(),
            Kind::Opaque { size, .. } => (*size).into(),
            Kind::Array(element, length) => self.size(element)? * (*length)?,
            Kind::Record(record) => record.body.get()?.size.into(),
            _ => i128::from(self.scalar(ty)?.bytes()).into(),
        })
    }

    pub(crate) fn fixed_size(self, ty: &Type) -> Option<i128> {
        self.size(ty)?.as_constant()
    }

    pub(crate) fn alignment(self, ty: &Type) -> i128 {
        ty.alignment.unwrap_or_else(|| match &ty.kind {
            Kind::Opaque { alignment, .. } => *alignment,
            Kind::Array(element, _) => self.alignment(element),
            Kind::Record(record) => record.body.get().map_or(1, |body| match body.size {
                2 | 4 | 8 | 16 if ty.is_atomic => body.size.max(body.alignment),
                _ => body.alignment,
            }),
            _ => self
                .scalar(ty)
                .map_or(1, |scalar| scalar.bytes().min(if ty.is_atomic { 8 } else { self.word() }).into()),
        })
    }

    /// The alignment that gcc gives a variable of this type. On i386 it may be more than a member gets.
    pub(crate) fn best_alignment(self, ty: &Type) -> i128 {
        match (&ty.kind, self.scalar(ty)) {
            _ if ty.alignment.is_some() => self.alignment(ty),
            (Kind::Array(element, _), _) => self.best_alignment(element),
            (_, Some(scalar)) => scalar.bytes().into(),
            _ => self.alignment(ty),
        }
    }

    /// The alignment of the variable or member that was declared with this type.
    pub(crate) fn object_alignment(self, ty: &Type) -> i128 {
        ty.placement.unwrap_or_else(|| self.best_alignment(ty))
    }

    /// The number of bits that hold an integer's value.
    pub(crate) fn width(self, ty: &Type) -> u32 {
        match ty.kind {
            Kind::Integer { rank: Rank::Wide(bits), .. } => bits,
            _ => self.scalar(ty).map_or(0, |scalar| 8 * u32::from(scalar.bytes())),
        }
    }

    /// The type of an arithmetic operation on two integers.
    pub(crate) fn common_integer(self, a: &Type, b: &Type) -> Type {
        let key = |ty: &Type| match ty.kind {
            Kind::Integer { rank, signed } => (self.width(ty), rank, !signed),
            _ => unreachable!("both are integers"),
        };
        let (a, b) = (a.promoted(), b.promoted());
        let (higher, lower) = if key(&a) >= key(&b) { (a, b) } else { (b, a) };
        let holds_lower = lower.is_signed() || self.width(&higher) > self.width(&lower);
        Type::integer(key(&higher).1, higher.is_signed() && holds_lower)
    }

    /// Places the members as the System V ABI does. `packing` is the limit that `#pragma pack` sets.
    pub(crate) fn lay_out(
        self,
        fields: Vec<Field>,
        is_union: bool,
        packing: Option<i128>,
        mut alignment: i128,
    ) -> RecordBody {
        let mut members = Vec::<Member>::new();
        let mut next_bit = 0;
        let mut end_bit = 0;
        let mut run_start = 0;
        let obstacle = fields.iter().find_map(|field| field.ty.unmodelled_attribute());
        for field in fields {
            let (size, natural) = (self.fixed_size(&field.ty).unwrap_or(0), self.alignment(&field.ty));
            // For a bit-field, `#pragma pack` overrides the attribute `packed`.
            let is_packed = field.is_packed && (field.width.is_none() || packing.is_none());
            let wanted = if is_packed { 1 } else { natural }.max(field.alignment.unwrap_or(1));
            let wanted = wanted.min(packing.unwrap_or(wanted));
            let mut bit = if is_union { 0 } else { next_bit };
            if let (Some(_), Some(asked)) = (field.width, field.alignment) {
                bit = round_up(bit, 8 * asked.min(packing.unwrap_or(asked)));
            }
            match field.width.map(i128::from) {
                None => bit = round_up(bit, 8 * wanted),
                Some(0) => bit = round_up(bit, 8 * natural),
                Some(width) if !field.is_packed && packing.is_none() && bit % (8 * natural) + width > 8 * size => {
                    bit = round_up(bit, 8 * natural);
                }
                Some(_) => {}
            }
            next_bit = bit + field.width.map_or(8 * size, i128::from);
            end_bit = end_bit.max(next_bit);
            if field.width.is_none() || !field.name.is_empty() {
                alignment = alignment.max(wanted);
                let start = (bit % 8) as u32;
                let bits = field.width.map(|width| Bits { start, width, bytes: (start + width).div_ceil(8) });
                let ty = Type { placement: Some(wanted), ..field.ty };
                members.push(Member { name: field.name, ty, offset: bit / 8, bits });
            }
            if is_union || field.width.is_none_or(|width| width == 0) {
                run_start = members.len();
            }
            share_bytes(&mut members[run_start..]);
        }
        RecordBody { members, size: round_up(round_up(end_bit, 8) / 8, alignment), alignment, obstacle }
    }

    pub(crate) fn layout(self, ty: &Type) -> Arc<Layout> {
        let size = |ty: &Type| self.fixed_size(ty).unwrap_or(0);
        Arc::new(match (&ty.kind, ty.body()) {
            (Kind::Array(element, _), _) => Layout::Array { stride: size(element), element: self.layout(element) },
            (_, Some(body)) => {
                // An access to a bit-field shows its neighbours' bits too, so a run is one part, named for its first.
                let part = |run: &[Member]| match run[0].bits {
                    Some(bits) => {
                        (run[0].offset, bits.bytes.into(), display_name(&run[0].name), Arc::new(Layout::Plain))
                    }
                    None => (run[0].offset, size(&run[0].ty), display_name(&run[0].name), self.layout(&run[0].ty)),
                };
                let share_run =
                    |a: &Member, b: &Member| !ty.is_union() && a.bits.and(b.bits).is_some() && a.offset == b.offset;
                Layout::Record(body.members.chunk_by(share_run).map(part).collect())
            }
            _ if let Some(layout) = ty.spelling() => return layout,
            _ => Layout::Plain,
        })
    }
}

/// Makes each bit-field of the run count from the run's first byte, and reach to its last.
fn share_bytes(run: &mut [Member]) {
    let Some(Member { offset: last, bits: Some(bits), .. }) = run.last() else { return };
    let (first, end) = (run[0].offset, last + i128::from(bits.bytes));
    for member in run {
        if let Some(bits) = &mut member.bits {
            bits.start += 8 * (member.offset - first) as u32;
            member.offset = first;
            bits.bytes = (end - first) as u32;
        }
    }
}
