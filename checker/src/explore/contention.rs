//! Which steps other threads can tell from their neighbours, going by all runs so far. Such a step is called visible.
//!
//! Memory is contended once two threads have used it, one writing, with an empty lockset: no lock is common to all
//! uses. Steps on other memory commute with everything, so no thread is preempted before them. That is optimistic, and
//! a search counts only if it has not learnt anything new (Stoller and Cohen, "Optimistic synchronization-based
//! state-space reduction").

use propter_model::interpreter::{Footprint, ThreadId};
use propter_model::scalar::{Scalar, split_address};
use rustc_hash::{FxHashMap, FxHashSet};

/// Memory is watched in pieces of this many bytes.
const GRAIN: i128 = 4;
/// An object with more contended pieces than this counts as contended as a whole.
const MOST_PIECES: usize = 6;

#[derive(Default)]
struct Usage {
    /// The only thread that has used the memory, or `None` once there are two.
    thread: Option<ThreadId>,
    is_written: bool,
    /// The lockset: the mutexes that were held at every use.
    locks: Vec<i128>,
}

impl Usage {
    fn by(user: &User) -> Usage {
        Usage { thread: Some(user.thread), is_written: false, locks: user.locks.to_vec() }
    }

    fn is_contended(&self) -> bool {
        self.thread.is_none() && self.is_written && self.locks.is_empty()
    }

    /// Notes a use, and tells whether it is the one that makes the memory contended.
    fn add(&mut self, user: &User, is_write: bool) -> bool {
        let was_contended = self.is_contended();
        self.thread = self.thread.filter(|&thread| thread == user.thread);
        self.is_written |= is_write;
        self.locks.retain(|lock| user.locks.contains(lock));
        self.is_contended() && !was_contended
    }
}

/// A thread, and the mutexes that it holds.
pub struct User<'a> {
    pub thread: ThreadId,
    pub locks: &'a [i128],
}

#[derive(Default)]
pub struct Contention {
    pieces: FxHashMap<(i128, Option<Scalar>), Usage>,
    /// The usage of each object as a whole, where to reset or end it counts as a write, and the number of its contended
    /// pieces.
    objects: FxHashMap<usize, (Usage, usize)>,
    /// The mutexes whose owner some thread has looked at.
    watched: FxHashSet<i128>,
    /// The mutexes that a thread has unlocked without holding them. They protect nothing.
    misused: FxHashSet<i128>,
    /// Grows whenever a step turns out to be visible. A search is complete only if this has not changed since it began.
    pub generation: usize,
}

impl Contention {
    pub fn protects(&self, mutex: i128) -> bool {
        !self.misused.contains(&mutex)
    }

    /// Each of the `note` methods tells whether the step is visible.
    pub fn note_object(&mut self, user: &User, address: i128, ends: bool) -> bool {
        let (usage, _) = self.objects.entry(split_address(address).0).or_insert_with(|| (Usage::by(user), 0));
        self.generation += usize::from(usage.add(user, ends));
        usage.is_contended()
    }

    pub fn note_access(&mut self, user: &User, access: &Footprint) -> bool {
        let mut is_visible = self.note_object(user, access.address, false);
        if access.scalar == Scalar::OWNER {
            self.generation += usize::from(self.watched.insert(access.address));
            return true;
        }
        let ghost = access.scalar.is_ghost().then_some(access.scalar);
        let last = access.address + i128::from(access.scalar.bytes().max(1)) - 1;
        let contended_pieces =
            &mut self.objects.get_mut(&split_address(access.address).0).expect("it was just noted").1;
        if *contended_pieces > MOST_PIECES && ghost.is_none() {
            return true;
        }
        for piece in access.address / GRAIN..=last / GRAIN {
            let usage = self.pieces.entry((piece, ghost)).or_insert_with(|| Usage::by(user));
            let is_new = usize::from(usage.add(user, access.is_write));
            self.generation += is_new;
            *contended_pieces += is_new;
            is_visible |= usage.is_contended();
        }
        is_visible
    }

    pub fn note_unlock(&mut self, user: &User, mutex: i128, is_owner: bool) -> bool {
        if !is_owner && self.misused.insert(mutex) {
            self.generation += 1;
            // All that is known so far may rest on this mutex.
            self.pieces.clear();
            self.objects.clear();
        }
        self.note_object(user, mutex, false) || self.watched.contains(&mutex) || self.misused.contains(&mutex)
    }
}
