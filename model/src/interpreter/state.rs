//! A run's state as a whole: its hash, its open inputs, and which objects can still be reached.

use super::Interpreter;
use super::object::{Kind, Object};
use super::portrait::Portrait;
use crate::obligation::Obligation;
use crate::scalar::address_of;
use crate::term::{Term, Var};

impl Interpreter<'_> {
    pub(super) fn objects(&self) -> impl Iterator<Item = (usize, &Object)> {
        self.memory.variables().chain(self.memory.made_objects())
    }

    /// The same for states that can go on in the same ways, and almost surely different for others.
    pub fn fingerprint(&self) -> u128 {
        Portrait::of(self).fingerprint
    }

    /// The inputs that some value still depends on, sorted.
    pub fn open_inputs(&self) -> Vec<Var> {
        Portrait::of(self).inputs
    }

    /// Gives an open input the value that it has turned out to have.
    pub fn close_input(&mut self, input: Var, value: i128) {
        self.map_terms(input, |term| term.substitute(|var| (var == input).then(|| value.into())));
    }

    /// Replaces at least the open values that depend on this input.
    pub fn map_terms(&mut self, input: Var, mut map: impl FnMut(Term) -> Term) {
        let conventions = self.memory.conventions;
        for thread in 1..=self.threads.len() {
            if self.thread(thread).summary(conventions).inputs.contains(&input) {
                self.thread_mut(thread).map_open(&mut map);
            }
        }
        let mentioning = self.objects().filter(|(_, object)| object.summary(conventions).inputs.contains(&input));
        for number in mentioning.map(|(number, _)| number).collect::<Vec<_>>() {
            self.memory.get_mut(number).map_open(&mut map);
        }
    }

    /// The objects that no chain of pointers leads to from a thread or a static.
    fn garbage(&self, portrait: &Portrait) -> Vec<usize> {
        if portrait.reached.len() == self.memory.made_count {
            return Vec::new();
        }
        self.memory
            .made_objects()
            .map(|(number, _)| number)
            .filter(|&number| portrait.name_of(number).is_none())
            .collect()
    }

    /// The address of a heap block that is not freed, and that nothing points to.
    pub(super) fn lost_block(&self) -> Option<i128> {
        self.garbage(&Portrait::of(self)).into_iter().find(|&number| self.counts_as_lost(number)).map(address_of)
    }

    /// Whether it is a violation that nothing points to this object.
    fn counts_as_lost(&self, number: usize) -> bool {
        let is_selected = |object: &Object| self.program.focus.selects(&Obligation::Leak(object.site));
        self.memory
            .get(number)
            .is_some_and(|object| object.kind == Kind::Heap && object.ended.is_none() && is_selected(object))
    }

    /// Forgets the objects that nothing points to. Tells whether one of them was a block that had not been freed.
    pub fn collect_garbage(&mut self) -> bool {
        self.memory.made_count > 0 && self.collect_garbage_by(&Portrait::of(self))
    }

    /// The same, with a portrait of this state. That stays true.
    pub fn collect_garbage_by(&mut self, portrait: &Portrait) -> bool {
        let garbage = self.garbage(portrait);
        let has_lost = garbage.iter().any(|&number| self.counts_as_lost(number));
        for number in garbage {
            self.memory.release(number);
        }
        has_lost
    }
}
