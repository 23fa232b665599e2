//! For `memory`: which heap blocks may be lost, and who may still use an object of the root when its life ends.

use std::collections::BTreeSet;

use propter_model::program::Storage;
use propter_model::property::Property;

use super::path::{ACTOR, Bystander, Flow, Step};
use super::state::{FIRST_LOCAL, Home, Object, Value, is_local};
use crate::Danger;

impl Step<'_, '_> {
    fn is_on_heap(&self, object: usize) -> bool {
        self.builder.plan.origins[self.state.objects[&object].origin].storage == Storage::Heap
    }

    pub fn end_life_in_root(&mut self, number: usize) -> Flow<()> {
        let has_thread = self.state.threads.len() > 1;
        let parts = self
            .state
            .objects
            .iter()
            .filter(|own| self.builder.arrays.get(&own.1.origin).is_some_and(|array| array.0 == number));
        let is_kept = |object: &Object| object.home != Home::Nowhere;
        let has_block = self
            .state
            .reach(parts.filter(|own| is_kept(own.1)).map(|own| *own.0))
            .into_iter()
            .any(|own| self.is_on_heap(own));
        let Some(object) = self.state.objects.get(&number) else {
            return Err(self.limit("the end of an unknown object"));
        };
        if self.stage.is_none() || has_thread {
            return Err(self.limit("the end of a shared object while other threads run"));
        }
        if has_block || object.cells.values().any(|value| value.leads_to_token()) {
            return Err(self.stop(Danger::Leak));
        }
        let danger = Danger::Limit("the end of a shared object while a thread that uses it is not joined".into());
        self.note_hazard(true.into(), danger, Some(Bystander::UserOf(number)));
        self.note_hazard(true.into(), Danger::Leak, Some(Bystander::BlockIn(number)));
        let object = self.state.object(number);
        object.is_dead = true;
        object.cells.retain(|_, value| matches!(value, Value::Number(_)));
        Ok(())
    }

    /// Drops the objects of tokens that nothing leads to.
    pub fn collect_garbage(&mut self) -> Flow<()> {
        let of_threads = self.state.threads.values().flat_map(|thread| thread.targets());
        let starts = of_threads.chain(self.state.queued()).chain(self.state.elements().map(|own| own.0));
        let kept: BTreeSet<usize> = self.state.reach(starts).into_iter().collect();
        let lost: Vec<usize> =
            self.state.objects.range(FIRST_LOCAL..).map(|own| *own.0).filter(|own| !kept.contains(own)).collect();
        for object in lost {
            if self.builder.property == Property::Memory && self.is_on_heap(object) {
                self.prefer_in_root(object)?;
                return Err(self.stop(Danger::Leak));
            }
            self.state.objects.remove(&object);
        }
        if self.builder.property == Property::Memory { self.check_root_is_kept() } else { Ok(()) }
    }

    /// Each block of the root must be kept by a static or by the first thread. The other threads are many and may end,
    /// so they may not drop a pointer to one from another object of the root.
    fn check_root_is_kept(&mut self) -> Flow<()> {
        let pointers = |object: &Object| -> Vec<usize> {
            let target = |value: &Value| if let Value::Pointer { object, .. } = *value { Some(object) } else { None };
            object.cells.values().filter_map(target).collect()
        };
        if self.stage.is_none() {
            let before = &self.builder.roots.list[self.prefix(true.into()).root];
            let is_block =
                |own: &usize| !is_local(*own) && self.state.objects.contains_key(own) && self.is_on_heap(*own);
            let is_kept = |(number, object): (&usize, &Object)| {
                let now = pointers(&self.state.objects[number]);
                pointers(object).iter().filter(|&own| own != number && is_block(own)).all(|own| now.contains(own))
            };
            return if before.objects.iter().all(is_kept) { Ok(()) } else { Err(self.stop(Danger::Leak)) };
        }
        let statics = self.state.objects.range(..=self.builder.program.globals.len()).map(|own| *own.0);
        let mut waiting: Vec<usize> = statics.chain(self.state.threads[&ACTOR].targets()).collect();
        let mut kept = BTreeSet::new();
        while let Some(number) = waiting.pop() {
            if let Some(object) = self.state.objects.get(&number).filter(|_| kept.insert(number)) {
                waiting.extend(pointers(object));
            }
        }
        let is_lost = |(&number, object): (&usize, &Object)| {
            !object.is_dead && !kept.contains(&number) && self.is_on_heap(number)
        };
        if self.state.objects.range(..FIRST_LOCAL).any(is_lost) { Err(self.stop(Danger::Leak)) } else { Ok(()) }
    }

    /// A block may have been lost earlier in a step that goes no further, since the run ends or the thread waits.
    pub fn find_leaks_so_far(&mut self) -> Flow<()> {
        if self.builder.property != Property::Memory {
            return Ok(());
        }
        let state = self.state.clone();
        self.forget_dead_registers(true);
        self.close_lists()?;
        self.collect_garbage()?;
        self.state = state;
        Ok(())
    }
}
