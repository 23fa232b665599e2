//! Sets of messages and epochs. Each that still matters has one bit, and a set that has a message has the earlier ones
//! of its location too.

use std::ops::{BitOr, BitOrAssign};

pub type Bits = u128;

/// The messages that come before some events, in happens-before or in the order of `seq_cst` events.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Past {
    /// Those whose write, or a read of which, comes before. For happens-before it has the epochs too.
    pub seen: Bits,
    /// Those whose write does.
    pub written: Bits,
}

/// All that happens before some point.
#[derive(Clone, PartialEq, Default)]
pub struct View {
    pub past: Past,
    pub sc: Option<Box<ScView>>,
}

/// For the `seq_cst` events that happen before some point, what comes before them in their own order.
#[derive(Clone, PartialEq, Default)]
pub struct ScView {
    pub of_fences: Past,
    /// Of the accesses whose thread has since gone on to another location.
    pub of_followed: Past,
    /// Of all accesses, sorted by address.
    pub by_location: Vec<(i128, Past)>,
}

impl Past {
    pub fn is_empty(self) -> bool {
        self.seen | self.written == 0
    }

    pub fn includes(self, other: Past) -> bool {
        self | other == self
    }
}

impl BitOr for Past {
    type Output = Past;

    #[inline]
    fn bitor(self, other: Past) -> Past {
        Past { seen: self.seen | other.seen, written: self.written | other.written }
    }
}

impl BitOrAssign for Past {
    #[inline]
    fn bitor_assign(&mut self, other: Past) {
        *self = *self | other;
    }
}

/// The entry for this address in a sorted list, which gets one if it has none.
pub fn entry<T: Default>(list: &mut Vec<(i128, T)>, address: i128) -> &mut T {
    let index = list.binary_search_by_key(&address, |entry| entry.0).unwrap_or_else(|index| {
        list.insert(index, (address, T::default()));
        index
    });
    &mut list[index].1
}

pub fn lookup<T>(list: &[(i128, T)], address: i128) -> Option<&T> {
    list.iter().find(|entry| entry.0 == address).map(|entry| &entry.1)
}

impl View {
    pub fn is_empty(&self) -> bool {
        self.past.is_empty() && self.sc.is_none()
    }

    pub fn join(&mut self, other: &View) {
        self.past |= other.past;
        if let Some(other) = &other.sc {
            let own = self.sc.get_or_insert_default();
            own.of_fences |= other.of_fences;
            own.of_followed |= other.of_followed;
            other.by_location.iter().for_each(|&(address, past)| *entry(&mut own.by_location, address) |= past);
        }
    }

    pub fn of_fences(&self) -> Past {
        self.sc.as_ref().map_or(Past::default(), |sc| sc.of_fences)
    }

    pub fn of_followed(&self) -> Past {
        self.sc.as_ref().map_or(Past::default(), |sc| sc.of_followed)
    }

    /// Changes the sets of the `seq_cst` order, and with `is_whole` that of happens-before too.
    #[inline]
    pub fn change(&mut self, is_whole: bool, change: &mut impl FnMut(&mut Past)) {
        if is_whole {
            change(&mut self.past);
        }
        if let Some(sc) = &mut self.sc {
            change(&mut sc.of_fences);
            change(&mut sc.of_followed);
            sc.by_location.retain_mut(|(_, past)| {
                change(past);
                !past.is_empty()
            });
            if **sc == ScView::default() {
                self.sc = None;
            }
        }
    }
}
