//! Tells a thread that only waits from one that works: it repeats the same few accesses, and writes the same values.
//!
//! Besides spin locks, that is what a wait on a condition variable looks like wherever signals are not tracked. A wrong
//! guess costs only a switch of threads.

use super::scheduler::Signal;

const LONGEST_ROUND: usize = 16;
const FEWEST_REPEATS: usize = 10;

#[derive(Default)]
pub struct Habits {
    /// A hash of each of the latest accesses that differ.
    recent: Vec<u64>,
    /// For each access since the last new one, what tells of a change there.
    repeated: Vec<Signal>,
}

/// A hash of an address and a number. Its upper bits are the best.
#[inline]
pub fn mix(address: i128, number: i128) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    ((address as u64).wrapping_mul(ODD).rotate_left(29) ^ number as u64).wrapping_mul(ODD)
}

impl Habits {
    /// Tells whether the access is new.
    pub fn note(&mut self, change: Signal, hash: u64) -> bool {
        if self.recent.contains(&hash) {
            self.repeated.push(change);
            return false;
        }
        if self.recent.len() == 2 * LONGEST_ROUND {
            self.recent.drain(..LONGEST_ROUND);
        }
        self.recent.push(hash);
        self.repeated.clear();
        true
    }

    /// How many times over it has repeated enough to count as spinning.
    pub fn spins(&self) -> usize {
        self.repeated.len() / FEWEST_REPEATS
    }

    /// What it spins on. It then starts afresh.
    pub fn take_awaited(&mut self) -> impl Iterator<Item = Signal> + '_ {
        self.repeated.drain(..)
    }
}
