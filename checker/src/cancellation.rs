//! Ends searches from another thread, also while they are inside Z3.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use crate::Options;
use crate::solver::Interrupter;

#[derive(Default)]
pub struct Cancellation {
    is_cancelled: Arc<AtomicBool>,
    /// The threads that are waiting for Z3's answer.
    solving: Mutex<Vec<(ThreadId, Interrupter)>>,
}

impl Cancellation {
    /// Makes the searches with these options end when this is cancelled.
    pub fn govern(self: &Arc<Self>, options: &mut Options) {
        (options.cancel, options.cancellation) = (Some(self.is_cancelled.clone()), Some(self.clone()));
    }

    /// Z3 forgets an interrupt that comes just before it starts, so call this again while a search has not ended.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
        self.solving().iter().for_each(|(_, interrupter)| interrupter.interrupt());
    }

    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }

    /// For work that watches only a flag.
    pub fn flag(&self) -> &AtomicBool {
        &self.is_cancelled
    }

    fn solving(&self) -> MutexGuard<'_, Vec<(ThreadId, Interrupter)>> {
        self.solving.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Has the interrupter at hand for as long as this thread solves.
    pub(crate) fn while_solving<T>(&self, interrupter: Interrupter, solve: impl FnOnce() -> T) -> T {
        let own = thread::current().id();
        self.solving().push((own, interrupter));
        let answer = solve();
        self.solving().retain(|&(thread, _)| thread != own);
        answer
    }
}

impl fmt::Debug for Cancellation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Cancellation").field("is_cancelled", &self.is_cancelled).finish_non_exhaustive()
    }
}
