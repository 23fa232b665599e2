//! Where terms are kept. A thread makes its terms in the arena that it has entered, or else in that of the process.
//!
//! A term is a plain reference, so that it costs nothing to copy or to compare. The price is that terms can only be freed
//! all at once, when the work that made them is over.

use std::cell::Cell;
use std::sync::{Mutex, PoisonError};

use hashbrown::HashTable;

use super::{Kind, Node, Term, order};

/// Engines that run side by side seldom want the same shard at once.
const SHARDS: usize = 64;

/// It frees its terms when it is dropped.
pub struct Arena {
    /// Each term beside its hash, so that a table grows without a look at the terms.
    shards: [Mutex<HashTable<(u64, Term)>>; SHARDS],
}

static OF_PROCESS: Arena = Arena::new();

thread_local! {
    static CURRENT: Cell<&'static Arena> = const { Cell::new(&OF_PROCESS) };
}

impl Default for Arena {
    fn default() -> Arena {
        Arena::new()
    }
}

impl Arena {
    const fn new() -> Arena {
        Arena { shards: [const { Mutex::new(HashTable::new()) }; SHARDS] }
    }

    /// Does the work with this as the thread's arena. Terms of two arenas are never equal, so the work must not mix them.
    ///
    /// # Safety
    ///
    /// No term or variable that the work makes may be used after the arena has been dropped.
    pub unsafe fn enter<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Leave(&'static Arena);
        impl Drop for Leave {
            fn drop(&mut self) {
                CURRENT.set(self.0);
            }
        }
        // SAFETY: the reference is taken out again before this call ends, also if the work panics.
        let _leave = Leave(CURRENT.replace(unsafe { &*std::ptr::from_ref(self) }));
        work()
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        for shard in &mut self.shards {
            for (_, term) in shard.get_mut().unwrap_or_else(PoisonError::into_inner).drain() {
                // SAFETY: `intern` has leaked the node from a box, and those who entered have promised to be done with it.
                drop(unsafe { Box::from_raw(std::ptr::from_ref(term.0).cast_mut()) });
            }
        }
    }
}

/// The one term of this kind in the thread's arena.
pub(super) fn intern(kind: Kind) -> Term {
    let hash = order::key_of(&kind);
    let shard = &CURRENT.get().shards[(hash >> 32) as usize % SHARDS];
    let mut terms = shard.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(&(_, term)) = terms.find(hash, |&(own, term)| own == hash && *term.kind() == kind) {
        return term;
    }
    let term = Term(Box::leak(Box::new(Node::new(kind, hash))));
    terms.insert_unique(hash, (hash, term), |entry| entry.0);
    term
}
