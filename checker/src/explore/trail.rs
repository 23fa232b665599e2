//! Finds races by happens-before in a search that stores states, where clocks would keep states from meeting.
//!
//! Take a shortest run with a race. Neither thread does anything after its access, and nobody takes a lock that the first
//! has released after it. So a state need only carry the accesses of each thread's last turn, until another thread takes
//! such a lock. A later access that conflicts with one of them is not ordered after it.
//!
//! A touch is no part of the state. Each is followed by itself, and a known state is searched again only for the touches
//! that it has not had. So their cost adds up, and does not multiply.

use propter_model::interpreter::{Digest, Footprint, Interpreter, Name, Portrait, ThreadId};
use propter_model::scalar::{Scalar, split_address};

/// A turn with more touches than this is better split.
const MOST_OF_A_TURN: usize = 48;

/// Neighbouring accesses of one thread.
#[derive(Clone, Copy)]
pub struct Touch {
    thread: ThreadId,
    object: usize,
    bytes: (i64, i64),
    ghost: Option<Scalar>,
    is_write: bool,
    /// The first and the last mutex that the thread has unlocked since.
    released: Option<[i128; 2]>,
}

impl Touch {
    fn of(thread: ThreadId, access: Footprint) -> Touch {
        let (object, offset) = split_address(access.address);
        Touch {
            thread,
            object,
            bytes: (offset as i64, offset as i64 + i64::from(access.scalar.bytes().max(1))),
            ghost: access.scalar.is_ghost().then_some(access.scalar),
            is_write: access.is_write,
            released: None,
        }
    }

    /// How many bytes the two have in common. It is negative if there is a gap between them.
    fn overlap(&self, other: &Touch) -> Option<i64> {
        let is_alike = (self.object, self.ghost) == (other.object, other.ghost);
        is_alike.then(|| self.bytes.1.min(other.bytes.1) - self.bytes.0.max(other.bytes.0))
    }

    /// The same for touches that are alike up to the numbers of objects and threads.
    fn key(&self, portrait: &Portrait) -> u128 {
        let name = |object: usize| match portrait.name_of(object) {
            Some(Name::Own(thread, index)) => (Some(Name::Own(0, index)), portrait.keys[thread - 1]),
            other => (other, 0),
        };
        let released = self.released.map(|pair| pair.map(split_address).map(|(object, offset)| (name(object), offset)));
        let place = (name(self.object), self.bytes, self.ghost);
        Digest::of((portrait.keys[self.thread - 1], place, self.is_write, released))
    }
}

#[derive(Clone, Default)]
pub struct Trail(Vec<Touch>);

impl Trail {
    /// Whether another thread has touched the same memory, with a write among the two.
    pub fn conflicts_with(&self, thread: ThreadId, access: Footprint) -> bool {
        let new = Touch::of(thread, access);
        self.0.iter().any(|old| old.thread != thread && (old.is_write || new.is_write) && old.overlap(&new) > Some(0))
    }

    pub fn has_touches_of(&self, thread: ThreadId) -> bool {
        self.0.iter().any(|touch| touch.thread == thread)
    }

    pub fn has_other_user(&self, thread: ThreadId, object: i128) -> bool {
        self.0.iter().any(|touch| touch.thread != thread && touch.object == split_address(object).0)
    }

    /// Tells whether there was room for it.
    pub fn add(&mut self, thread: ThreadId, access: Footprint) -> bool {
        let new = Touch::of(thread, access);
        let mut count = 0;
        for old in self.0.iter_mut().rev().take_while(|old| old.thread == thread) {
            if old.released.is_none() && old.is_write == new.is_write && old.overlap(&new) >= Some(0) {
                old.bytes = (old.bytes.0.min(new.bytes.0), old.bytes.1.max(new.bytes.1));
                return true;
            }
            count += 1;
        }
        self.0.extend((count < MOST_OF_A_TURN).then_some(new));
        count < MOST_OF_A_TURN
    }

    /// For a thread that takes another turn, or is joined.
    pub fn forget(&mut self, thread: ThreadId) {
        self.0.retain(|touch| touch.thread != thread);
    }

    pub fn note_unlock(&mut self, thread: ThreadId, mutex: i128) {
        for touch in self.0.iter_mut().filter(|touch| touch.thread == thread) {
            touch.released = Some([touch.released.map_or(mutex, |earlier| earlier[0]), mutex]);
        }
    }

    pub fn note_lock(&mut self, thread: ThreadId, mutex: i128) {
        self.0.retain(|touch| touch.thread == thread || !touch.released.is_some_and(|pair| pair.contains(&mutex)));
    }

    /// Forgets what no other thread can get to.
    pub fn prune(&mut self, run: &Interpreter, portrait: &Portrait) {
        self.0.retain(|touch| match portrait.name_of(touch.object) {
            Some(Name::Own(thread, _)) if thread == touch.thread => false,
            name => name.is_some() && run.living_origin(touch.object).is_some(),
        });
        // A mutex that only one thread reaches has no name that tells it from a twin's.
        let is_common =
            |mutex: &i128| matches!(portrait.name_of(split_address(*mutex).0), Some(Name::Static(_) | Name::Common(_)));
        for touch in &mut self.0 {
            touch.released.take_if(|pair| !pair.iter().all(is_common));
        }
    }

    /// Keeps the touches whose keys `is_new` accepts, and tells whether there are any.
    pub fn keep_new(&mut self, portrait: &Portrait, mut is_new: impl FnMut(u128) -> bool) -> bool {
        self.0.retain(|touch| is_new(touch.key(portrait)));
        !self.0.is_empty()
    }

    /// Whether it tells the thread from others in the same state.
    pub fn singles_out(&self, thread: ThreadId, portrait: &Portrait) -> bool {
        let is_holder =
            |touch: &Touch| matches!(portrait.name_of(touch.object), Some(Name::Own(own, _)) if own == thread);
        self.0.iter().any(|touch| touch.thread == thread || is_holder(touch))
    }
}
