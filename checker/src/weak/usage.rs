//! How the threads use memory, going by all runs so far.
//!
//! The search guesses that happens-before orders all conflicting accesses of a location, which then needs no history,
//! and that no load would have read something else by waiting. Marks check both guesses. Each fact here only ever
//! becomes true, and a search is a proof only if none has since it began.

use propter_model::interpreter::{Footprint, Origin, Site};
use propter_model::scalar::{Scalar, split_address};
use rustc_hash::FxHashSet;

/// Offsets that are this far apart share what is known of them.
const PERIOD: usize = 4096;

/// What may happen to a byte. The first three are about the time in which several threads can get to it.
pub type Uses = u8;
pub const USED: Uses = 1;
pub const WRITTEN: Uses = 2;
pub const USED_PLAINLY: Uses = 4;
/// Two accesses conflict, and happens-before does not order them.
pub const CONTENDED: Uses = 8;
/// It is contended, and has accesses of several extents.
pub const MIXED: Uses = 16;
/// Its stores are left out, and its loads get any value.
pub const FORGOTTEN: Uses = 32;

#[derive(Clone, Copy, Default)]
struct Byte {
    uses: Uses,
    /// A bit for the size of each contended location that starts here.
    sizes: u16,
}

/// A fact about more than one byte.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Fact {
    /// Such an object ends while several threads can get to it.
    Ends(Origin),
    /// A thread has come to such an object after its end, so it may have come before that too.
    IsOutlived(Origin),
    /// This ghost slot changes while several threads can get to it.
    Changes(Origin, usize, Scalar),
    /// A thread can tell whether this mutex is held, without waiting for it.
    IsTried(Origin, usize),
    /// The load here may be followed by a write that it could have read.
    Waits(Site),
    /// A thread may come back here after some turns that have changed nothing.
    StartsRounds(Site),
    /// Two messages may lead the turn that starts here to the same.
    ReadsAlike(Site),
    SomeLoadReadsAlike,
    /// It is noted only once some load reads alike.
    SomeHistoryIsBlurred,
    SomeThreadIsJoinedTwice,
    SomeByteIsForgotten,
}

/// What threads use in ways that happens-before does not order, besides taking locks.
///
/// If that is one location, each execution is sequentially consistent. A cycle of program order and communication would
/// then consist of happens-before and of steps forward in that location's history, which coherence forbids.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub enum Disorder {
    #[default]
    None,
    /// The address and the size of a static location.
    At(i128, u8),
    Wide,
}

impl Disorder {
    pub fn add(&mut self, other: Disorder) {
        *self = if [Disorder::None, other].contains(self) { other } else { Disorder::Wide };
    }
}

#[derive(Default)]
pub struct Usage {
    pub disorder: Disorder,
    by_origin: Vec<Vec<Byte>>,
    facts: FxHashSet<Fact>,
    /// How many facts have become true.
    pub generation: usize,
}

pub fn offset_of(address: i128) -> usize {
    split_address(address).1 as usize % PERIOD
}

fn size_bit(access: &Footprint) -> u16 {
    1 << (access.scalar.bytes().clamp(1, 16) - 1)
}

impl Usage {
    #[inline]
    pub fn has(&self, fact: Fact) -> bool {
        self.facts.contains(&fact)
    }

    /// Tells whether it is new.
    pub fn learn(&mut self, fact: Fact) -> bool {
        let is_new = self.facts.insert(fact);
        if is_new {
            log::debug!(target: "weak", "learns {fact:?}");
            self.generation += 1;
        }
        is_new
    }

    /// What may happen to some byte of the access, and whether just its bytes are a contended location.
    #[inline]
    pub fn uses(&self, origin: Origin, access: &Footprint) -> (Uses, bool) {
        let Some(bytes) = self.by_origin.get(origin.0 as usize).filter(|bytes| !bytes.is_empty()) else {
            return (0, false);
        };
        let first = offset_of(access.address);
        let own = (first..first + usize::from(access.scalar.bytes())).filter_map(|at| bytes.get(at % PERIOD));
        let is_location = bytes.get(first).is_some_and(|byte| byte.sizes & size_bit(access) != 0);
        (own.fold(0, |uses, byte| uses | byte.uses), is_location)
    }

    pub fn learn_uses(&mut self, origin: Origin, access: &Footprint, uses: Uses) {
        let (index, first) = (origin.0 as usize, offset_of(access.address));
        let end = first + usize::from(access.scalar.bytes());
        if self.by_origin.len() <= index {
            self.by_origin.resize(index + 1, Vec::new());
        }
        let (bytes, mut is_new) = (&mut self.by_origin[index], false);
        if bytes.len() < end.min(PERIOD) {
            bytes.resize(end.min(PERIOD), Byte::default());
        }
        for at in first..end {
            is_new |= bytes[at % PERIOD].uses & uses != uses;
            bytes[at % PERIOD].uses |= uses;
        }
        self.generation += usize::from(is_new);
    }

    pub fn learn_contention(&mut self, origin: Origin, access: &Footprint) {
        let overlaps = self.uses(origin, access).0 & CONTENDED != 0;
        self.learn_uses(origin, access, CONTENDED | if overlaps { MIXED } else { 0 });
        self.by_origin[origin.0 as usize][offset_of(access.address)].sizes |= size_bit(access);
        self.generation += 1;
    }
}
