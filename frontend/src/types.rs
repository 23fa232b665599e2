//! C's types, with the sizes and layouts that gcc gives them on x86.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use propter_model::scalar::Scalar;
use propter_model::shape::Layout;
use propter_model::term::Term;

use crate::DataModel;

#[derive(Clone, Debug)]
pub struct Type {
    pub kind: Kind,
    pub is_const: bool,
    pub is_atomic: bool,
    /// An alignment that an attribute asks for.
    pub alignment: Option<i128>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Rank {
    Bool,
    /// `char` without `signed` or `unsigned`.
    PlainChar,
    Char,
    Short,
    Int,
    Long,
    LongLong,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Void,
    Integer {
        rank: Rank,
        signed: bool,
    },
    /// `float` or `double`, held as its bits.
    Float {
        bytes: u8,
    },
    /// A type whose values are not modelled.
    Opaque {
        name: &'static str,
        size: i128,
        alignment: i128,
    },
    Pointer(Rc<Type>),
    Array(Rc<Type>, Option<Term>),
    Function(Rc<Signature>),
    Record(Rc<Record>),
}

#[derive(Debug)]
pub struct Signature {
    pub result: Type,
    /// `None` without a prototype.
    pub parameters: Option<Vec<Type>>,
    pub is_variadic: bool,
}

pub struct Record {
    pub tag: String,
    pub is_union: bool,
    pub body: OnceCell<RecordBody>,
}

pub struct RecordBody {
    pub members: Vec<Member>,
    pub size: i128,
    pub alignment: i128,
}

#[derive(Clone, Debug)]
pub struct Member {
    /// Empty for an anonymous struct or union.
    pub name: String,
    pub ty: Type,
    pub offset: i128,
    pub bits: Option<Bits>,
}

/// Where a bit-field lies in the `bytes` that an access to it touches.
#[derive(Clone, Copy, Debug)]
pub struct Bits {
    pub start: u32,
    pub width: u32,
    pub bytes: u8,
}

/// A member as it is declared.
pub struct Field {
    pub name: String,
    pub ty: Type,
    pub width: Option<u32>,
    pub is_packed: bool,
    pub alignment: Option<i128>,
}

impl std::fmt::Debug for Record {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.tag)
    }
}

impl From<Kind> for Type {
    fn from(kind: Kind) -> Type {
        Type { kind, is_const: false, is_atomic: false, alignment: None }
    }
}

impl Type {
    pub fn void() -> Type {
        Kind::Void.into()
    }

    pub fn integer(rank: Rank, signed: bool) -> Type {
        Kind::Integer { rank, signed }.into()
    }

    pub fn int() -> Type {
        Type::integer(Rank::Int, true)
    }

    pub fn char() -> Type {
        Type::integer(Rank::PlainChar, true)
    }

    pub fn pointer(&self) -> Type {
        Kind::Pointer(Rc::new(self.clone())).into()
    }

    pub fn array(&self, length: Option<Term>) -> Type {
        Kind::Array(Rc::new(self.clone()), length).into()
    }

    pub fn unqualified(&self) -> Type {
        self.kind.clone().into()
    }

    /// The type of the value that an expression of this type gives.
    pub fn decayed(&self) -> Type {
        match &self.kind {
            Kind::Array(element, _) => {
                Type { is_const: self.is_const || element.is_const, ..(**element).clone() }.pointer()
            }
            Kind::Function(_) => self.pointer(),
            _ => self.unqualified(),
        }
    }

    pub fn pointee(&self) -> Option<&Type> {
        if let Kind::Pointer(pointee) = &self.kind { Some(pointee) } else { None }
    }

    pub fn signature(&self) -> Option<&Rc<Signature>> {
        if let Kind::Function(signature) = &self.kind { Some(signature) } else { None }
    }

    pub fn body(&self) -> Option<&RecordBody> {
        if let Kind::Record(record) = &self.kind { record.body.get() } else { None }
    }

    pub fn is_void(&self) -> bool {
        matches!(self.kind, Kind::Void)
    }

    pub fn is_integer(&self) -> bool {
        matches!(self.kind, Kind::Integer { .. })
    }

    pub fn is_signed(&self) -> bool {
        matches!(self.kind, Kind::Integer { signed: true, .. })
    }

    pub fn is_record(&self) -> bool {
        matches!(self.kind, Kind::Record(_))
    }

    pub fn is_array(&self) -> bool {
        matches!(self.kind, Kind::Array(..))
    }

    pub fn promoted(&self) -> Type {
        match self.kind {
            Kind::Integer { rank, .. } if rank < Rank::Int => Type::int(),
            _ => self.unqualified(),
        }
    }

    /// Ignores qualifiers at the top.
    pub fn is_compatible(&self, other: &Type) -> bool {
        let inner = |a: &Type, b: &Type| (a.is_const, a.is_atomic) == (b.is_const, b.is_atomic) && a.is_compatible(b);
        match (&self.kind, &other.kind) {
            (Kind::Void, Kind::Void) => true,
            (Kind::Integer { rank: a, signed: x }, Kind::Integer { rank: b, signed: y }) => (a, x) == (b, y),
            (Kind::Float { bytes: a }, Kind::Float { bytes: b }) => a == b,
            (Kind::Opaque { name: a, .. }, Kind::Opaque { name: b, .. }) => a == b,
            (Kind::Pointer(a), Kind::Pointer(b)) => inner(a, b),
            (Kind::Array(a, x), Kind::Array(b, y)) => inner(a, b) && x.zip(*y).is_none_or(|(x, y)| x == y),
            (Kind::Record(a), Kind::Record(b)) => Rc::ptr_eq(a, b),
            (Kind::Function(a), Kind::Function(b)) => {
                let alike = |(x, y): (&Vec<Type>, &Vec<Type>)| {
                    x.len() == y.len() && x.iter().zip(y).all(|(x, y)| x.is_compatible(y))
                };
                a.result.is_compatible(&b.result) && a.parameters.as_ref().zip(b.parameters.as_ref()).is_none_or(alike)
            }
            _ => false,
        }
    }

    /// The way to the member `name`, through anonymous members: each one's index and the member.
    pub fn find_member(&self, name: &str) -> Option<Vec<(usize, &Member)>> {
        self.body()?.members.iter().enumerate().find_map(|(index, member)| {
            let inner = if member.name.is_empty() {
                member.ty.find_member(name)?
            } else {
                (member.name == name).then(Vec::new)?
            };
            Some([vec![(index, member)], inner].concat())
        })
    }
}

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
                Rank::LongLong => Scalar::Int { bytes: 8, signed },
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

    /// The type of an arithmetic operation on two integers.
    pub(crate) fn common_integer(self, a: &Type, b: &Type) -> Type {
        let key = |ty: &Type| match ty.kind {
            Kind::Integer { rank, signed } => (rank, !signed),
            _ => unreachable!("both are integers"),
        };
        let (a, b) = (a.promoted(), b.promoted());
        let (higher, lower) = if key(&a) >= key(&b) { (a, b) } else { (b, a) };
        let holds_lower = lower.is_signed() || self.fixed_size(&higher) > self.fixed_size(&lower);
        Type::integer(key(&higher).0, higher.is_signed() && holds_lower)
    }

    /// Places the members as the System V ABI does. `packing` is the limit that `#pragma pack` sets.
    pub(crate) fn lay_out(
        self,
        fields: Vec<Field>,
        is_union: bool,
        packing: Option<i128>,
        mut alignment: i128,
    ) -> RecordBody {
        let (mut members, mut next_bit, mut end_bit) = (Vec::<Member>::new(), 0, 0);
        let mut run_start = 0;
        for field in fields {
            let (size, natural) = (self.fixed_size(&field.ty).unwrap_or(0), self.alignment(&field.ty));
            let wanted = if field.is_packed { 1 } else { natural }.max(field.alignment.unwrap_or(1));
            let wanted = wanted.min(packing.unwrap_or(wanted));
            let mut bit = if is_union { 0 } else { next_bit };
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
                let bits = field.width.map(|width| Bits { start, width, bytes: (start + width).div_ceil(8) as u8 });
                members.push(Member { name: field.name, ty: field.ty, offset: bit / 8, bits });
            }
            if is_union || field.width.is_none_or(|width| width == 0) {
                run_start = members.len();
            }
            share_bytes(&mut members[run_start..]);
        }
        RecordBody { members, size: round_up(round_up(end_bit, 8) / 8, alignment), alignment }
    }

    pub(crate) fn layout(self, ty: &Type) -> Arc<Layout> {
        let size = |ty: &Type| self.fixed_size(ty).unwrap_or(0);
        Arc::new(match (&ty.kind, ty.body()) {
            (Kind::Array(element, _), _) => Layout::Array { stride: size(element), element: self.layout(element) },
            (_, Some(body)) => {
                let part = |member: &Member| {
                    (
                        member.offset,
                        size(&member.ty),
                        crate::syntax::display_name(&member.name),
                        self.layout(&member.ty),
                    )
                };
                Layout::Record(body.members.iter().map(part).collect())
            }
            _ => Layout::Plain,
        })
    }
}

/// Adjacent bit-fields are one memory location, so a write to one rewrites them all, as far as a word reaches.
fn share_bytes(run: &mut [Member]) {
    let Some(Member { offset: last, bits: Some(bits), .. }) = run.last() else { return };
    let (first, end) = (run[0].offset, last + i128::from(bits.bytes));
    for member in run.iter_mut().filter(|_| end - first <= 8) {
        if let Some(bits) = &mut member.bits {
            bits.start += 8 * (member.offset - first) as u32;
            (member.offset, bits.bytes) = (first, (end - first) as u8);
        }
    }
}
