//! Objects that the first thread publishes before it fills them, as in `queue = malloc(size); queue->head = NULL;`.
//!
//! While it is alone, only its own reads can come in between. So what counts for all others is what has been written when
//! the next thread is created. The object must be the only one of its kind, or a write could be to another.

use super::fresh::{Fresh, Written};
use super::{State, Walker};
use crate::instances::{InstanceId, Site};
use crate::objects::ObjectId;

const MOST_UNFINISHED: usize = 4;

/// Sorted by object. One that has been written whole is left out.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Unfinished(Vec<(ObjectId, Written)>);

impl Unfinished {
    fn add(&mut self, object: ObjectId, written: Written) {
        match self.0.binary_search_by_key(&object, |own| own.0) {
            Ok(at) => self.0[at].1 = self.0[at].1.common(written),
            Err(at) => self.0.insert(at, (object, written)),
        }
    }

    /// Makes it cover the other too, and tells whether it had to change.
    pub fn merge(&mut self, other: &Unfinished) -> bool {
        let earlier = self.clone();
        other.0.iter().for_each(|&(object, written)| self.add(object, written));
        *self != earlier
    }

    pub fn written_of(&self, object: ObjectId) -> Written {
        self.0.iter().find(|own| own.0 == object).map_or(Written::ALL, |own| own.1)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Walker<'_, '_> {
    /// Tells whether the state goes on to follow what is written to the object.
    pub(super) fn follow_on(&self, instance: InstanceId, state: &mut State, fresh: Fresh) -> bool {
        if !state.is_alone || fresh.written == Written::ALL || state.unfinished.0.len() >= MOST_UNFINISHED {
            return false;
        }
        let [(object, _)] = self.pointers.pointees(instance, fresh.root.term())[..] else { return false };
        let is_single = self.pointers.objects.get(object as usize).is_some_and(|own| own.is_single);
        if is_single {
            state.unfinished.add(object, fresh.written);
        }
        is_single
    }

    pub(super) fn note_late_write(&self, site: Site, state: &mut State) {
        let Some(&[(object, extent)]) = self.pointers.written(site).as_deref() else { return };
        let word = self.pointers.instances.program.pointer.bytes().into();
        for (_, written) in state.unfinished.0.iter_mut().filter(|own| own.0 == object) {
            *written = written.with(extent, self.pointers.objects[object as usize].size, word);
        }
        state.unfinished.0.retain(|own| own.1 != Written::ALL);
    }

    /// From now on, any read may find these objects as they are.
    pub(super) fn finish_setup(&mut self, state: &mut State) {
        for (object, written) in std::mem::take(&mut state.unfinished.0) {
            self.published[object as usize] = self.published[object as usize].common(written);
        }
    }
}
