//! The locks that were held at every use of some memory (Savage et al., "Eraser").

use propter_model::interpreter::{Origin, ThreadId};
use propter_model::scalar::{address_of, split_address};

use super::generation::View;

/// A mutex that a thread holds, and that protects memory.
#[derive(Clone, Copy)]
pub struct Held {
    pub thread: ThreadId,
    pub object: usize,
    pub offset: i128,
    pub origin: Origin,
    /// Whether no other object of that origin has been alive beside it.
    pub is_single: bool,
}

impl Held {
    pub fn address(&self) -> i128 {
        address_of(self.object) + self.offset
    }
}

/// A mutex by its offset, and by its object in a way that does not depend on that object's number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Guard {
    /// In the object that it guards.
    Own(i128),
    /// In the only living object of this origin.
    Single(Origin, i128),
}

/// A thread that uses memory.
pub struct User<'a> {
    pub thread: ThreadId,
    /// Whether it may change places with other threads, and so stands for them too.
    pub is_anonymous: bool,
    /// The mutexes that all threads hold.
    pub held: &'a [Held],
    pub view: View,
}

impl User<'_> {
    /// Those that it has for memory at this address.
    fn guards(&self, address: i128) -> impl Iterator<Item = Guard> + '_ {
        let object = split_address(address).0;
        self.held.iter().filter(|held| held.thread == self.thread).flat_map(move |held| {
            let own = (held.object == object).then_some(Guard::Own(held.offset));
            own.into_iter().chain(held.is_single.then_some(Guard::Single(held.origin, held.offset)))
        })
    }

    #[inline]
    fn has(&self, guard: Guard, address: i128) -> bool {
        self.held.iter().any(|held| {
            held.thread == self.thread
                && match guard {
                    Guard::Own(offset) => held.offset == offset && held.object == split_address(address).0,
                    Guard::Single(origin, offset) => held.offset == offset && held.origin == origin && held.is_single,
                }
        })
    }
}

#[derive(Clone, Default)]
pub struct Lockset {
    /// Zero before the first use.
    first_user: ThreadId,
    has_two_users: bool,
    has_anonymous_user: bool,
    is_written: bool,
    guards: Vec<Guard>,
}

impl Lockset {
    /// Whether no two uses can meet.
    #[inline]
    pub fn is_safe(&self) -> bool {
        !self.is_written || !self.guards.is_empty() || !(self.has_two_users || self.has_anonymous_user)
    }

    pub fn has_two_users(&self) -> bool {
        self.has_two_users
    }

    /// Notes a use, and tells whether it is the one that ends the safety.
    #[inline]
    pub fn add(&mut self, user: &User, address: i128, is_write: bool) -> bool {
        let was_safe = self.is_safe();
        if self.first_user == 0 {
            self.first_user = user.thread;
            self.guards = user.guards(address).collect();
        }
        self.has_two_users |= self.first_user != user.thread;
        self.has_anonymous_user |= user.is_anonymous;
        self.is_written |= is_write;
        if !self.guards.iter().all(|&guard| user.has(guard, address)) {
            self.guards.retain(|&guard| user.has(guard, address));
        }
        was_safe && !self.is_safe()
    }

    pub fn withdraw(&mut self, is_void: impl Fn(Guard) -> bool) {
        self.guards.retain(|&guard| !is_void(guard));
    }
}
