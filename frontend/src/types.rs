//! C's types.

mod layout;

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use propter_model::shape::Layout;
use propter_model::term::Term;

#[derive(Clone, Debug)]
pub struct Type {
    pub kind: Kind,
    pub is_const: bool,
    pub is_volatile: bool,
    pub is_atomic: bool,
    /// An alignment that an attribute asks for.
    pub alignment: Option<i128>,
    /// The alignment of the variable or member that was declared with this type, where that is not the type's own.
    pub placement: Option<i128>,
    /// An attribute without a model that the type was declared with.
    pub obstacle: Option<&'static str>,
    /// Of an integer type that was declared as an `enum`.
    pub enumeration: Option<Arc<Layout>>,
    /// Of what an argument of a trusted function points to: whether the source says that no more objects follow.
    pub is_extent: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Rank {
    Bool,
    /// `char` without `signed` or `unsigned`.
    PlainChar,
    Char,
    Short,
    Int,
    /// The value of a bit-field with this many bits, between 32 and 64. gcc computes in that width.
    Wide(u32),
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
    Record(&'static Record),
}

/// A number that is kept as a struct of two halves. The struct has the number's name as its tag.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Wide {
    Signed,
    Unsigned,
    LongDouble,
}

impl Wide {
    pub fn name(self) -> &'static str {
        match self {
            Wide::Signed => "signed __int128",
            Wide::Unsigned => "unsigned __int128",
            Wide::LongDouble => "long double",
        }
    }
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
    /// An attribute without a model on the struct or on one of its members.
    pub obstacle: Option<&'static str>,
}

#[derive(Clone, Debug)]
pub struct Member {
    /// Empty for an anonymous struct or union.
    pub name: String,
    pub ty: Type,
    pub offset: i128,
    pub bits: Option<Bits>,
}

/// Where a bit-field lies in the `bytes` of its run. Adjacent bit-fields are one memory location.
#[derive(Clone, Copy, Debug)]
pub struct Bits {
    pub start: u32,
    pub width: u32,
    pub bytes: u32,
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
        Type {
            kind,
            is_const: false,
            is_volatile: false,
            is_atomic: false,
            alignment: None,
            placement: None,
            obstacle: None,
            enumeration: None,
            is_extent: false,
        }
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

    /// If reports do not show its values as numbers.
    pub fn spelling(&self) -> Option<Arc<Layout>> {
        let is_character = matches!(self.kind, Kind::Integer { rank: Rank::PlainChar, .. });
        self.enumeration.clone().or_else(|| is_character.then(|| Arc::new(Layout::Character)))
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
                let is_const = self.is_const || element.is_const;
                let is_volatile = self.is_volatile || element.is_volatile;
                Type { is_const, is_volatile, ..(**element).clone() }.pointer()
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

    pub fn wide(&self) -> Option<Wide> {
        let Kind::Record(record) = &self.kind else { return None };
        [Wide::Signed, Wide::Unsigned, Wide::LongDouble].into_iter().find(|wide| record.tag == wide.name())
    }

    pub fn is_union(&self) -> bool {
        matches!(&self.kind, Kind::Record(record) if record.is_union)
    }

    pub fn is_array(&self) -> bool {
        matches!(self.kind, Kind::Array(..))
    }

    pub fn qualifiers(&self) -> [bool; 3] {
        [self.is_const, self.is_volatile, self.is_atomic]
    }

    /// Whether it is, or leads to, an array whose length a run computes.
    pub fn is_variably_modified(&self) -> bool {
        match &self.kind {
            Kind::Array(_, Some(length)) if length.as_constant().is_none() => true,
            Kind::Array(inner, _) | Kind::Pointer(inner) => inner.is_variably_modified(),
            _ => false,
        }
    }

    /// The attribute that keeps objects of this type from being modelled, if there is one.
    pub fn unmodelled_attribute(&self) -> Option<&'static str> {
        self.obstacle.or_else(|| match &self.kind {
            Kind::Array(element, _) => element.unmodelled_attribute(),
            _ => self.body()?.obstacle,
        })
    }

    pub fn promoted(&self) -> Type {
        match self.kind {
            Kind::Integer { rank, .. } if rank < Rank::Int => Type::int(),
            _ => self.unqualified(),
        }
    }

    /// The type that an argument gets where no prototype says what the parameter is.
    pub fn as_argument(&self) -> Type {
        if let Kind::Float { .. } = self.kind { Kind::Float { bytes: 8 }.into() } else { self.promoted() }
    }

    /// Ignores qualifiers at the top.
    pub fn is_compatible(&self, other: &Type) -> bool {
        let inner = |a: &Type, b: &Type| a.qualifiers() == b.qualifiers() && a.is_compatible(b);
        if let (Some(a), Some(b)) = (&self.enumeration, &other.enumeration)
            && !Arc::ptr_eq(a, b)
        {
            return false;
        }
        match (&self.kind, &other.kind) {
            (Kind::Void, Kind::Void) => true,
            (Kind::Integer { rank: a, signed: x }, Kind::Integer { rank: b, signed: y }) => (a, x) == (b, y),
            (Kind::Float { bytes: a }, Kind::Float { bytes: b }) => a == b,
            (Kind::Opaque { name: a, .. }, Kind::Opaque { name: b, .. }) => a == b,
            (Kind::Pointer(a), Kind::Pointer(b)) => inner(a, b),
            (Kind::Array(a, x), Kind::Array(b, y)) => {
                let [x, y] = [x, y].map(|length| length.and_then(Term::as_constant));
                inner(a, b) && x.zip(y).is_none_or(|(x, y)| x == y)
            }
            (Kind::Record(a), Kind::Record(b)) => std::ptr::eq(*a, *b),
            (Kind::Function(a), Kind::Function(b)) => {
                let alike = |(x, y): (&Vec<Type>, &Vec<Type>)| {
                    x.len() == y.len() && x.iter().zip(y).all(|(x, y)| x.is_compatible(y))
                };
                a.result.is_compatible(&b.result)
                    && a.is_variadic == b.is_variadic
                    && a.parameters.as_ref().zip(b.parameters.as_ref()).is_none_or(alike)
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
