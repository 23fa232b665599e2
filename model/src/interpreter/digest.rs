//! What a search needs to know of a part of a state: a hash, and the objects and inputs that it mentions.

use std::hash::{Hash, Hasher};

use xxhash_rust::xxh3::xxh3_128;

use super::datum::Datum;
use crate::interval::Interval;
use crate::placement::{displaced_object, is_displacement};
use crate::scalar::{POINTERS, Scalar, split_address};
use crate::term::{Kind, Term, Var};

/// Collects bytes for a hash of 128 bits, which no two states of a search share but by a freak.
pub struct Digest(Vec<u8>);

impl Digest {
    pub fn of(value: impl Hash) -> u128 {
        let mut digest = Digest(Vec::with_capacity(512));
        value.hash(&mut digest);
        xxh3_128(&digest.0)
    }
}

impl Hasher for Digest {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        xxh3_128(&self.0) as u64
    }
}

#[derive(Clone, Default)]
pub struct Mentions {
    /// At least the objects that the values point to.
    pub objects: Vec<usize>,
    pub inputs: Vec<Var>,
}

impl Mentions {
    /// An integer that is wide enough may be a pointer too.
    pub fn add(&mut self, value: Datum, range: Interval, pointer: Scalar) {
        self.add_inputs(value);
        if range.count() < 1 << (8 * pointer.bytes()) {
            return;
        }
        let mut add_address = |number: i128| {
            let is_narrow = range != POINTERS && pointer.bytes() == 4 && number >= 1 << 19;
            let address = if is_narrow { pointer.decode(number.into()).as_constant().unwrap_or(0) } else { number };
            self.objects.extend(Some(split_address(address).0).filter(|&object| object != 0));
        };
        match value {
            Datum::Known(number) => add_address(number),
            Datum::Open(term) => term.walk(|part: Term| {
                if let Kind::Constant(number) | Kind::Sum(_, number) = *part.kind() {
                    add_address(number);
                }
            }),
        }
    }

    pub fn add_inputs(&mut self, value: Datum) {
        let vars = value.open().map(Term::vars).unwrap_or_default();
        // Any part of an address may be used to find its object again.
        self.objects.extend(vars.iter().copied().filter_map(displaced_object));
        self.inputs.extend(vars.into_iter().filter(|&var| !is_displacement(var)));
    }

    pub fn sorted(mut self) -> Mentions {
        self.objects.sort_unstable();
        self.objects.dedup();
        self.inputs.sort_unstable();
        self.inputs.dedup();
        self
    }
}
