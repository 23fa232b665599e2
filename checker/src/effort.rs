//! How far the searches have got, for another thread to watch.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

#[derive(Debug, Default)]
pub struct Effort {
    pub nodes: Count,
    pub rounds: Count,
    pub states: Count,
    /// Whether the search of all states looks like it will end, and with a proof.
    pub is_converging: AtomicBool,
}

#[derive(Debug, Default)]
pub struct Count(AtomicUsize);

impl Count {
    pub fn set(&self, count: usize) {
        self.0.store(count, Ordering::Relaxed);
    }

    pub fn get(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }
}
