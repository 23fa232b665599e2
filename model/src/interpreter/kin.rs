//! Which threads were started alike, and what tells them apart. A search uses this to let them change places.

use super::thread::Thread;
use super::{Datum, Interpreter, ThreadId};
use crate::program::{Function, Instruction};

/// Kin is looked for among so many of the latest threads.
const NEAR: usize = 8;

impl<'p> Interpreter<'p> {
    /// For a thread that is about to be added.
    pub(super) fn kin_for(&self, new: &Thread) -> Option<ThreadId> {
        let is_alike = |other: &Thread| std::ptr::eq(other.start, new.start) && other.argument == new.argument;
        self.threads
            .iter()
            .skip(1)
            .rev()
            .take(NEAR)
            .find(|other| !other.is_joined && is_alike(other))
            .map(|other| other.kin)
    }

    /// The thread that handles with this number lead to.
    pub(super) fn bearer_of(&self, handle: ThreadId) -> ThreadId {
        let is_bearer = |&thread: &ThreadId| self.thread(thread).handle == handle;
        [handle].into_iter().chain(1..=self.threads.len()).find(is_bearer).expect("each handle has a thread")
    }

    /// From now on, the handles of each of the two threads lead to the other. No schedule says so, so this is no
    /// longer a run of the program.
    pub fn exchange(&mut self, a: ThreadId, b: ThreadId) {
        let handle = self.thread(a).handle;
        self.thread_mut(a).handle = std::mem::replace(&mut self.thread_mut(b).handle, handle);
    }

    pub fn handle_of(&self, thread: ThreadId) -> ThreadId {
        self.thread(thread).handle
    }

    #[inline]
    pub fn start_of(&self, thread: ThreadId) -> &'p Function {
        self.thread(thread).start
    }

    /// The threads that were started like this one and are not yet joined. It is one of them unless it is joined.
    pub fn kin_of(&self, thread: ThreadId) -> impl Iterator<Item = ThreadId> + '_ {
        let kin = self.thread(thread).kin;
        (kin..=self.threads.len()).filter(move |&other| self.thread(other).kin == kin && !self.is_joined(other))
    }

    /// For a thread that has ended: 0 if its result is null, 1 if it is its argument, and otherwise `None`.
    pub fn plain_result(&self, thread: ThreadId) -> Option<usize> {
        [Datum::ZERO, self.thread(thread).argument].iter().position(|&plain| plain == self.thread(thread).result)
    }

    pub fn is_joined(&self, thread: ThreadId) -> bool {
        self.thread(thread).is_joined
    }

    /// Whether anything but a join has depended on which number the thread has.
    #[inline]
    pub fn is_singled_out(&self, thread: ThreadId) -> bool {
        self.thread(thread).knows_itself || self.thread(thread).is_detached
    }

    /// Whether a running thread stands before an atomic section, in a function that creates threads.
    pub fn may_create_next(&self, thread: ThreadId) -> bool {
        let frame = self.frame(thread);
        matches!(frame.instruction(), Some(Instruction::AtomicBegin)) && frame.code.creates_threads
    }

    /// The thread that a running thread stands to join, unless that depends on an input.
    pub fn pending_join(&self, thread: ThreadId) -> Option<ThreadId> {
        let Instruction::Join { thread: handle, .. } = self.frame(thread).instruction()? else { return None };
        let handle = ThreadId::try_from(self.value_of(thread, *handle)?).ok()?;
        (1..=self.threads.len()).contains(&handle).then(|| self.bearer_of(handle))
    }

    /// A hash of where the thread stands and what it has in its registers, but not of the objects that those lead to.
    pub fn hash_of_thread(&self, thread: ThreadId) -> u128 {
        self.thread(thread).summary(self.memory.conventions).hash
    }
}
