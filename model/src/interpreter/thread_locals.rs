//! A thread's copies of the thread-local statics.
//!
//! One such as `errno` is written shortly before each read, and in between only tells states apart. A search may forget
//! those copies, as long as no run reads what was forgotten.

use std::rc::Rc;

use super::memory::static_object;
use super::object::Kind;
use super::{Interpreter, ThreadId};
use crate::program::{Contents, Global};
use crate::scalar::split_address;

impl Interpreter<'_> {
    /// The address of the thread's copy, which is made when it is first asked for.
    pub(super) fn thread_local(&mut self, thread: ThreadId, original: i128) -> i128 {
        let copies = &self.thread(thread).thread_locals;
        copies.binary_search_by_key(&original, |pair| pair.0).map(|at| copies[at].1).unwrap_or_else(|at| {
            let number = split_address(original).0;
            let Some(Global::Static(definition)) = self.program.global(number) else {
                unreachable!("only statics are thread-local")
            };
            let mut object = static_object(definition);
            object.kind = Kind::Stack;
            if self.may_forget(original) {
                object.reset(Contents::Any);
                object.forgotten_static = number as u32;
            }
            let copy = self.memory.add(object, (thread, None), [0, number, 0, 0]);
            self.thread_mut(thread).thread_locals.insert(at, (original, copy));
            copy
        })
    }

    fn may_forget(&self, original: i128) -> bool {
        self.remembered.as_ref().is_some_and(|numbers| !numbers.contains(&split_address(original).0))
    }

    /// From now on, the copies of all statics but those with these numbers may be forgotten.
    pub fn remember_only(&mut self, numbers: Rc<[usize]>) {
        self.remembered = Some(numbers);
    }

    /// Drops the thread's copies that may be forgotten, and that nothing else points to.
    pub fn forget_thread_locals(&mut self, thread: ThreadId) {
        let (own, conventions) = (self.thread(thread), self.memory.conventions);
        let is_dropped = |&(original, copy): &(i128, i128)| {
            let number = split_address(copy).0;
            let is_plain = self.memory.get(number).is_some_and(|object| {
                !object.is_shared && !object.has_ghosts() && object.summary(conventions).links.is_empty()
            });
            self.may_forget(original) && is_plain && self.references_to(thread, number) == 1
        };
        if own.thread_locals.iter().any(is_dropped) {
            let kept = own.thread_locals.iter().copied().filter(|pair| !is_dropped(pair)).collect();
            self.thread_mut(thread).thread_locals = kept;
        }
    }

    /// How many pointers there are to an object that only this thread can reach.
    fn references_to(&self, thread: ThreadId, number: usize) -> usize {
        let conventions = self.memory.conventions;
        let (mut waiting, mut seen, mut count) =
            (self.thread(thread).summary(conventions).links.clone(), Vec::new(), 0);
        while let Some(link) = waiting.pop() {
            count += usize::from(link == number);
            if let Some(object) = self.memory.get(link).filter(|object| !object.is_shared && !seen.contains(&link)) {
                seen.push(link);
                waiting.extend(&object.summary(conventions).links);
            }
        }
        count
    }

    /// The number of a static whose copy was read where it had been forgotten. This is then no run of the program.
    pub fn misread_static(&self) -> Option<usize> {
        self.memory.misread_static
    }
}
