//! The values that one load or store moves, and how pointers are numbers.
//!
//! A pointer is [`address_of`] its object plus an offset in both data models, so no index of C's `int` leads from one
//! object into another. Object 0 holds the null pointer and the integers that were cast to pointers.

use crate::interval::Interval;
use crate::term::Term;

pub const OBJECT_STRIDE: i128 = 1 << 40;
/// How far past a multiple of the stride an object starts, so that its address is not zero when cut to 32 bits.
const FIRST_BYTE: i128 = 1 << 16;
/// The distance between objects when a pointer must fit 32 bits.
const NARROW_STRIDE: i128 = 1 << 20;
/// Offsets from this on are read as negative offsets into the next object.
pub const LARGEST_OBJECT: i128 = OBJECT_STRIDE / 2;

pub const SIZES: Interval = Interval::new(0, LARGEST_OBJECT);

/// The range of pointer variables. No integer type has it, and pointer arithmetic does not get near its ends.
pub const POINTERS: Interval = Interval::of_bits(100, true);

/// Addresses that are invalid whatever the layout of memory is.
pub const NULL_PAGE: Interval = Interval::new(0, 4095);

/// The size that an object gets. Lowering has left the model for the larger ones that a machine could allocate.
pub fn clamped_size(wanted: Term) -> Term {
    wanted.within(SIZES).ite(wanted, LARGEST_OBJECT.into())
}

/// How many bytes an object of this size has from the offset on.
pub fn bytes_from(offset: Term, size: Term) -> Term {
    if offset.is_false() { size } else { (!offset.less_than(0) & offset.at_most(size)).ite(size - offset, 0.into()) }
}

#[inline]
pub fn address_of(object: usize) -> i128 {
    if object == 0 { 0 } else { object as i128 * OBJECT_STRIDE + FIRST_BYTE }
}

/// The object that an address lies in or next to, and the offset from its start.
#[inline]
pub fn split_address(address: i128) -> (usize, i128) {
    let object = (address + LARGEST_OBJECT) >> OBJECT_STRIDE.ilog2();
    usize::try_from(object).map_or((0, address), |index| (index, address - address_of(index)))
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, PartialOrd, Ord)]
pub enum Scalar {
    Bool,
    Int {
        bytes: u8,
        signed: bool,
    },
    /// A signed integer whose arithmetic is exact, as `termination` has it.
    Exact {
        bytes: u8,
    },
    Pointer {
        bytes: u8,
    },
    /// A numbered slot that belongs to an address but takes none of its bytes, and starts at zero. Library models keep
    /// their state there, so they do not depend on the layout of `pthread_mutex_t` and the like.
    Ghost(u8),
}

impl Scalar {
    /// The slot that holds the thread that owns a mutex, or zero.
    pub const OWNER: Scalar = Scalar::Ghost(0);
    /// The slot that counts the threads that share a library object or wait on it, where `misuse` is the property.
    pub const USERS: Scalar = Scalar::Ghost(15);
    /// The slot at the start of a [text from outside](crate::program::Contents::Text) that any store to it sets to 1.
    pub const IS_WRITTEN: Scalar = Scalar::Ghost(254);

    pub fn unsigned(bytes: u8) -> Scalar {
        Scalar::Int { bytes, signed: false }
    }

    #[inline]
    pub fn bytes(self) -> u8 {
        match self {
            Scalar::Bool => 1,
            Scalar::Int { bytes, .. } | Scalar::Exact { bytes } | Scalar::Pointer { bytes } => bytes,
            Scalar::Ghost(_) => 0,
        }
    }

    #[inline]
    pub fn is_ghost(self) -> bool {
        matches!(self, Scalar::Ghost(_))
    }

    /// The values that a variable of this kind can come to hold.
    #[inline]
    pub fn range(self) -> Interval {
        if matches!(self, Scalar::Exact { .. }) { Interval::ALL } else { self.nominal_range() }
    }

    /// The values that its bytes can stand for, and so those of inputs.
    pub fn nominal_range(self) -> Interval {
        match self {
            Scalar::Exact { bytes } => Interval::of_bits(8 * u32::from(bytes), true),
            Scalar::Bool => Interval::BOOL,
            Scalar::Int { bytes, signed } => Interval::of_bits(8 * u32::from(bytes), signed),
            Scalar::Pointer { .. } => POINTERS,
            Scalar::Ghost(_) => Interval::of_bits(32, true),
        }
    }

    /// The bytes of `value` as an unsigned number.
    pub fn encode(self, value: Term) -> Term {
        let bits = Scalar::unsigned(self.bytes()).range();
        match self {
            Scalar::Pointer { bytes: 4 } => restride(value, OBJECT_STRIDE, NARROW_STRIDE).wrap(bits),
            _ => value.wrap(bits),
        }
    }

    /// The value whose bytes are the unsigned number `bits`.
    pub fn decode(self, bits: Term) -> Term {
        match self {
            Scalar::Bool => bits.nonzero(),
            Scalar::Pointer { bytes: 4 } => restride(bits, NARROW_STRIDE, OBJECT_STRIDE),
            Scalar::Pointer { .. } | Scalar::Ghost(_) => bits,
            Scalar::Int { .. } | Scalar::Exact { .. } => bits.wrap(self.nominal_range()),
        }
    }

    /// The bytes of `value` read as another scalar of the same size.
    pub fn reinterpret(self, value: Term, other: Scalar) -> Term {
        if self == other { value } else { other.decode(self.encode(value)) }
    }
}

fn restride(address: Term, from: i128, to: i128) -> Term {
    address + (address + from / 2).floor_divide(from).scaled(to - from)
}
