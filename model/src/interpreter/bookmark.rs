//! Takes back a thread's last steps without a copy of the whole state, as long as they have changed only that thread.

use std::rc::Rc;

use super::thread::Thread;
use super::{Interpreter, ThreadId};

pub struct Bookmark<'p> {
    thread: ThreadId,
    saved: Rc<Thread<'p>>,
    exclusive: Option<ThreadId>,
    /// How many threads there were, and how often something besides a thread's own state had changed.
    counts: (usize, usize),
}

impl<'p> Interpreter<'p> {
    pub fn bookmark(&self, thread: ThreadId) -> Bookmark<'p> {
        let saved = self.threads[thread - 1].clone();
        Bookmark { thread, saved, exclusive: self.exclusive, counts: (self.threads.len(), self.memory.changes) }
    }

    /// Only the bookmark's thread may have moved since. Tells whether its steps could be taken back.
    pub fn rewind(&mut self, bookmark: Bookmark<'p>) -> bool {
        let is_possible = bookmark.counts == (self.threads.len(), self.memory.changes);
        if is_possible {
            self.threads[bookmark.thread - 1] = bookmark.saved;
            self.exclusive = bookmark.exclusive;
        }
        is_possible
    }
}
