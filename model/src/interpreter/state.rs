//! A run's state as a whole: its hash, its open inputs, and which objects can still be reached.

use std::rc::Rc;

use fixedbitset::FixedBitSet;

use super::Interpreter;
use super::digest::{Digest, Mentions};
use super::object::{Kind, Object};
use super::thread::Thread;
use crate::obligation::Obligation;
use crate::scalar::address_of;
use crate::term::{Term, Var};

impl Interpreter<'_> {
    pub(super) fn objects(&self) -> impl Iterator<Item = (usize, &Object)> {
        let present = self.memory.objects.iter().enumerate().filter_map(|(at, object)| Some((at, object.as_deref()?)));
        present.filter(|(_, object)| object.kind != Kind::Literal)
    }

    fn of_thread<'a>(&self, thread: &'a Thread) -> &'a (u128, Mentions) {
        thread.summary(self.program.pointer, self.program.tracks_blocks)
    }

    fn mentions(&self) -> impl Iterator<Item = &Mentions> {
        let of_objects = self.objects().map(|(_, object)| &object.summary(self.program.pointer).1);
        self.threads.iter().map(|thread| &self.of_thread(thread).1).chain(of_objects)
    }

    /// The same for states that can go on in the same ways, and almost surely different for others.
    pub fn fingerprint(&self) -> u128 {
        let mut parts: Vec<u128> = Vec::with_capacity(self.threads.len() + self.memory.objects.len());
        parts.extend(self.threads.iter().map(|thread| self.of_thread(thread).0));
        parts.extend(self.objects().map(|(number, object)| object.summary(self.program.pointer).0 ^ number as u128));
        Digest::of(parts)
    }

    /// The inputs that some value still depends on, sorted.
    pub fn open_inputs(&self) -> Vec<Var> {
        let mut inputs: Vec<Var> = self.mentions().flat_map(|mentions| &mentions.inputs).copied().collect();
        inputs.sort_unstable();
        inputs.dedup();
        inputs
    }

    /// Gives an open input the value that it has turned out to have.
    pub fn close_input(&mut self, input: Var, value: i128) {
        let mut close = |term: Term| term.substitute(|var| (var == input).then(|| value.into()));
        for thread in 1..=self.threads.len() {
            if self.of_thread(self.thread(thread)).1.inputs.contains(&input) {
                self.thread_mut(thread).map_open(&mut close);
            }
        }
        for object in self.memory.objects.iter_mut().flatten() {
            if object.summary(self.program.pointer).1.inputs.contains(&input) {
                Rc::make_mut(object).map_open(&mut close);
            }
        }
    }

    /// The objects that no chain of pointers leads to from a thread or a static.
    fn unreachable_objects(&self) -> Vec<usize> {
        let is_in_question = |object: &Object| object.kind == Kind::Heap || object.ended.is_some();
        let mut unreached: FixedBitSet =
            self.objects().filter(|(_, object)| is_in_question(object)).map(|(number, _)| number).collect();
        if unreached.is_empty() {
            return Vec::new();
        }
        let pointees = |number: usize| self.memory.get(number).map(|object| &object.summary(self.program.pointer).1);
        let roots = self.objects().filter(|(_, object)| !is_in_question(object)).filter_map(|(at, _)| pointees(at));
        let mut waiting: Vec<_> = self.threads.iter().map(|thread| &self.of_thread(thread).1).chain(roots).collect();
        while let Some(mentions) = waiting.pop() {
            for &number in &mentions.objects {
                if unreached.contains(number) {
                    unreached.remove(number);
                    waiting.extend(pointees(number));
                }
            }
        }
        unreached.ones().collect()
    }

    /// The address of a heap block that is not freed, and that nothing points to.
    pub(super) fn lost_block(&self) -> Option<i128> {
        self.unreachable_objects().into_iter().find(|&number| self.counts_as_lost(number)).map(address_of)
    }

    /// Whether it is a violation that nothing points to this object.
    fn counts_as_lost(&self, number: usize) -> bool {
        let is_selected = |object: &Object| self.program.focus.selects(&Obligation::Leak(object.site));
        self.memory.get(number).is_some_and(|object| object.ended.is_none() && is_selected(object))
    }

    /// Forgets the objects that nothing points to, so that a loop that makes some can come back to a state. Tells
    /// whether one of them was a block that had not been freed.
    pub fn collect_garbage(&mut self) -> bool {
        let garbage = self.unreachable_objects();
        let has_lost = garbage.iter().any(|&number| self.counts_as_lost(number));
        for number in garbage {
            self.memory.release(number);
        }
        has_lost
    }
}
