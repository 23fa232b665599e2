//! What a search needs to know of a thread or an object: a hash, and the objects and inputs that it mentions.
//!
//! The hash leaves out which objects its pointers lead to, so that states can be compared up to the objects' numbers.

use std::cell::OnceCell;

use super::ThreadId;
use super::datum::Datum;
use super::digest::Digest;
use crate::interval::Interval;
use crate::placement::{displaced_object, is_displacement};
use crate::program::Program;
use crate::scalar::{POINTERS, Scalar, split_address};
use crate::term::{Kind, Term, Var};

/// What a summary depends on besides its subject.
#[derive(Clone, Copy)]
pub struct Conventions {
    /// How memory holds a pointer.
    pub pointer: Scalar,
    /// The objects from this number on are made by the run.
    pub first_made: usize,
    /// Whether a variable holds on to its block even when nothing will read it.
    pub keeps_named: bool,
}

impl Conventions {
    pub fn of(program: &Program) -> Conventions {
        let first_made = program.globals.len() + 1;
        Conventions { pointer: program.pointer, first_made, keeps_named: program.tracks_blocks }
    }
}

#[derive(Default)]
pub struct Summary {
    pub hash: u128,
    /// At least the objects that the run has made and that the values point to, in the order of the values.
    pub links: Vec<usize>,
    pub inputs: Vec<Var>,
    /// The offsets of the mutexes that are held, with their owners. The hash says only that they are held.
    pub owners: Vec<(i64, ThreadId)>,
}

/// A summary, once it has been asked for. A copy is made only to be changed, so it has none.
#[derive(Default)]
pub struct Cached(OnceCell<Summary>);

impl Clone for Cached {
    #[inline]
    fn clone(&self) -> Cached {
        Cached::default()
    }
}

impl Cached {
    #[inline]
    pub fn get(&self, conventions: Conventions, describe: impl FnOnce(&mut Summariser)) -> &Summary {
        self.0.get_or_init(|| {
            let mut summariser = Summariser::new(conventions);
            describe(&mut summariser);
            summariser.finish()
        })
    }

    #[inline(always)]
    pub fn forget(&mut self) {
        if self.0.get().is_some() {
            self.0.take();
        }
    }
}

/// The lowest bits of a value's first word in a digest.
#[derive(Clone, Copy)]
enum Tag {
    Small,
    Link,
    Large,
    Open,
}

pub struct Summariser {
    pub conventions: Conventions,
    pub digest: Digest,
    summary: Summary,
}

impl Summariser {
    pub fn new(conventions: Conventions) -> Summariser {
        Summariser { conventions, digest: Digest::default(), summary: Summary::default() }
    }

    pub fn finish(self) -> Summary {
        Summary { hash: self.digest.value(), ..self.summary }
    }

    #[inline]
    fn add_tagged(&mut self, tag: Tag, number: i128) {
        self.digest.add((number as u64) << 2 | tag as u64);
    }

    #[inline]
    pub fn add(&mut self, value: Datum, range: Interval) {
        match value {
            Datum::Known(0) => self.add_tagged(Tag::Small, 0),
            Datum::Known(address) if range == POINTERS => self.add_pointer(address),
            Datum::Known(number) => {
                self.add_number(number);
                self.mention_number(number, range);
            }
            Datum::Open(term) => self.add_open(term, range),
        }
    }

    #[inline]
    pub fn add_pointer(&mut self, address: i128) {
        match split_address(address) {
            (object, offset) if object >= self.conventions.first_made => {
                self.add_tagged(Tag::Link, offset);
                self.summary.links.push(object);
            }
            _ => self.add_number(address),
        }
    }

    /// For a value that matters only by the block that it keeps from being lost.
    pub fn add_if_link(&mut self, value: Datum, range: Interval) {
        match value {
            Datum::Known(address) if range == POINTERS && split_address(address).0 < self.conventions.first_made => {
                self.add_number(0)
            }
            _ => self.add(value, range),
        }
    }

    pub fn add_owner(&mut self, offset: i64, owner: ThreadId) {
        self.add_number(1);
        self.summary.owners.push((offset, owner));
    }

    pub fn add_part(&mut self, part: &Summary) {
        self.digest.add_wide(part.hash);
        self.summary.links.extend(&part.links);
        self.summary.inputs.extend(&part.inputs);
    }

    #[inline]
    fn add_number(&mut self, number: i128) {
        if Interval::of_bits(62, true).contains(number) {
            self.add_tagged(Tag::Small, number);
        } else {
            self.add_tagged(Tag::Large, 0);
            self.digest.add_wide(number as u128);
        }
    }

    /// The term's identity is in the hash, and with it the numbers of the objects that it mentions.
    fn add_open(&mut self, term: Term, range: Interval) {
        self.add_tagged(Tag::Open, term.identity() as i128);
        let mut visit = |part: Term| match *part.kind() {
            Kind::Constant(number) | Kind::Sum(_, number) => self.mention_number(number, range),
            // Any part of an address may be used to find its object again.
            _ => match part.as_var() {
                Some(var) if is_displacement(var) => self.mention(displaced_object(var).unwrap_or(0)),
                input => self.summary.inputs.extend(input),
            },
        };
        // Most are one input, or a thread's handle.
        match term.kind() {
            Kind::Var(_) => visit(term),
            Kind::Sum(parts, _) if term.size() == 2 => [term, parts[0].1].into_iter().for_each(visit),
            _ => term.walk(visit),
        }
    }

    /// An integer that is wide enough may be a pointer too.
    #[inline]
    fn mention_number(&mut self, number: i128, range: Interval) {
        let pointer = self.conventions.pointer;
        if number >= 1 << 19 && range.count() >= 1 << (8 * pointer.bytes()) {
            let is_narrow = range != POINTERS && pointer.bytes() == 4;
            let address = if is_narrow { pointer.decode(number.into()).as_constant().unwrap_or(0) } else { number };
            self.mention(split_address(address).0);
        }
    }

    fn mention(&mut self, object: usize) {
        if object >= self.conventions.first_made {
            self.summary.links.push(object);
        }
    }
}
