//! What each action does to a state.

use propter_model::term::{Term, Var};

use super::facts::Known;
use super::fresh::{Fresh, Written};
use super::locks::{Held, PlaceId};
use super::{ContextId, Event, State, Visit, Walker};
use crate::Exhausted;
use crate::body::{Action, Mode, Relocking};
use crate::instances::Site;
use crate::objects::ObjectId;

const DEEPEST_SECTION: u8 = 8;
/// A function keeps track of so many unpublished objects.
const MOST_FRESH: usize = 32;

impl Walker<'_, '_> {
    pub(super) fn step(
        &mut self,
        context: ContextId,
        site: Site,
        mut states: Vec<State>,
    ) -> Result<Vec<State>, Exhausted> {
        let action = &self.body(site.instance).operations[site.operation].action;
        if let Action::Call { .. } = action {
            return self.call(context, site, states);
        }
        if let Action::Spawn { argument, .. } = *action {
            for state in &mut states {
                self.publish_all_in(site.instance, state, argument);
                self.finish_setup(state);
                for &start in self.pointers.instances.callees(site) {
                    let start = self.context(start, State::default())?;
                    self.note(context, site, state, Event::Spawn(start));
                }
                state.is_alone = false;
            }
        }
        states.retain_mut(|state| self.act(context, site, action, state));
        Ok(states)
    }

    pub(super) fn note(&mut self, context: ContextId, site: Site, state: &State, event: Event) {
        let body = self.body(site.instance);
        let is_fresh = |address: Term| !state.fresh.is_empty() && state.fresh_at(body.root_of(address)).is_some();
        self.flow.contexts[context].visits.insert(Visit {
            operation: site.operation,
            locks: state.locks.clone(),
            is_atomic: state.atomic_depth > 0,
            is_alone: state.is_alone,
            is_fresh: body.operations[site.operation].action.addresses().map(|address| address.is_some_and(is_fresh)),
            event,
        });
    }

    /// Tells whether the thread can go on.
    fn act(&mut self, context: ContextId, site: Site, action: &Action, state: &mut State) -> bool {
        let (instance, body) = (site.instance, self.body(site.instance));
        for address in action.addresses().into_iter().flatten() {
            if !state.fresh.is_empty() && body.root_of(address).is_none() {
                self.publish_all_in(instance, state, address);
            }
        }
        match *action {
            Action::Define(value, term) => {
                if body.values[value.index()].root == value {
                    self.publish_all_in(instance, state, term);
                }
            }
            Action::Load { .. } | Action::Store { .. } | Action::Sweep { .. } | Action::Copy { .. } => {
                self.access(context, site, action, state)
            }
            Action::Expose(pointer) => self.publish_all_in(instance, state, pointer),
            Action::Touch { .. } | Action::Unmodelled(..) | Action::Overflow => {
                self.note(context, site, state, Event::Access)
            }
            Action::Reset { object, is_zeroed } => self.reset(context, site, state, object, is_zeroed),
            Action::Allocate { target, .. } => self.allocate(site, state, target),
            Action::Assume(condition) => return state.facts.assume(body, condition, true),
            Action::Wait(condition) => {
                if state.facts.truth(condition) != Some(true) {
                    self.note(context, site, state, Event::Wait);
                }
                return state.facts.assume(body, condition, true);
            }
            Action::Join(_) => self.note(context, site, state, Event::Join),
            Action::Acquire { lock, mode, relocking, result, .. } => {
                let place = self.lock_place(site, lock, Some(1));
                self.note(context, site, state, Event::Acquire(place));
                let refuses = relocking == Relocking::FailsForWriter || self.flow.places.may_check_errors;
                let may_fail = state.locks.acquire(&self.flow.places, place, lock, mode, relocking)
                    || (refuses && state.has_hidden_locks && mode != Mode::Passed);
                result
                    .into_iter()
                    .filter(|_| !may_fail)
                    .for_each(|own| state.facts.learn(body, own, Some(Known::Number(0))));
            }
            Action::Release { lock, is_owned, result } => {
                let place = self.lock_place(site, lock, Some(1));
                self.note(context, site, state, Event::Access);
                if state.locks.release(&self.flow.places, place, lock) {
                    result.into_iter().for_each(|own| state.facts.learn(body, own, Some(Known::Number(0))));
                } else if !is_owned || state.has_hidden_locks {
                    self.note(context, site, state, Event::Foreign { place, is_blind: state.has_hidden_locks });
                }
            }
            Action::Renew { lock, .. } => self.renew(context, site, state, lock, Some(1)),
            Action::AtomicBegin => state.atomic_depth = DEEPEST_SECTION.min(state.atomic_depth + 1),
            Action::AtomicEnd => state.atomic_depth = state.atomic_depth.saturating_sub(1),
            Action::Input(_) | Action::Uninitialised(_) | Action::ThreadLocal(..) => {}
            Action::Call { .. } | Action::Spawn { .. } | Action::Install(_) | Action::AnyHandler(_) => {}
        }
        true
    }

    fn lock_place(&mut self, site: Site, lock: Term, length: Option<i64>) -> PlaceId {
        *self.lock_places.entry(site).or_insert_with(|| self.flow.places.of(self.pointers, site.instance, lock, length))
    }

    /// Nobody else can hold a lock in an unpublished object.
    fn renew(&mut self, context: ContextId, site: Site, state: &mut State, lock: Term, length: Option<i64>) {
        let place = self.lock_place(site, lock, length);
        self.note(context, site, state, Event::Access);
        let root = self.body(site.instance).root_of(lock);
        let is_fresh = state.fresh_at(root).is_some();
        let is_elsewhere = |name: Term| self.body(site.instance).root_of(name).is_some_and(|own| Some(own) != root);
        let may_hit = |held: &Held| {
            held.may_be_at(&self.flow.places, place) && !(is_fresh && held.name.is_some_and(is_elsewhere))
        };
        if state.locks.all().iter().any(may_hit) {
            self.note(context, site, state, Event::Overwrite);
            state.locks.doubt(&self.flow.places, place);
        }
        if !is_fresh || state.has_hidden_locks {
            self.note(context, site, state, Event::Foreign { place, is_blind: state.has_hidden_locks });
        }
    }

    fn allocate(&mut self, site: Site, state: &mut State, target: Var) {
        state.facts.learn(self.body(site.instance), target, Some(Known::Nonzero));
        let object = self.pointers.pointees(site.instance, target.term())[0].0;
        let own = &self.pointers.objects[object as usize];
        if own.is_shared || (own.starts_unset && self.pointers.is_read_as_pointer(object)) {
            let written = if own.starts_unset { Written::NOTHING } else { Written::ALL };
            self.add_fresh(site, state, Fresh { root: target, written });
        }
    }

    pub(super) fn add_fresh(&mut self, site: Site, state: &mut State, fresh: Fresh) {
        if state.fresh.len() == MOST_FRESH {
            self.note_publication(site.instance, state.fresh.remove(0));
        }
        state.fresh.push(fresh);
    }

    fn reset(&mut self, context: ContextId, site: Site, state: &mut State, object: Term, is_zeroed: bool) {
        self.renew(context, site, state, object, None);
        let root = self.body(site.instance).root_of(object);
        match state.fresh_at(root) {
            Some(at) => state.fresh[at].written = if is_zeroed { Written::ALL } else { Written::NOTHING },
            None if is_zeroed => {}
            None => {
                for (object, _) in self.pointers.extents(site.instance, object, None) {
                    self.published[object as usize] = Written::NOTHING;
                }
            }
        }
    }

    fn access(&mut self, context: ContextId, site: Site, action: &Action, state: &mut State) {
        let (pointers, body) = (self.pointers, self.body(site.instance));
        let word = pointers.instances.program.pointer.bytes().into();
        self.note(context, site, state, Event::Access);
        let read = match *action {
            Action::Load { address, bytes, .. } if bytes >= word => Some(address),
            Action::Copy { source, .. } => Some(source),
            _ => None,
        };
        match read.map(|address| state.fresh_at(body.root_of(address))) {
            Some(Some(at)) => self.check_read(site, |_, _| state.fresh[at].written),
            Some(None) => _ = self.late_reads.insert(site),
            None => {}
        }
        if !state.unfinished.is_empty() {
            if read.is_some() {
                self.check_read(site, |_, object| state.unfinished.written_of(object));
            }
            self.note_late_write(site, state);
        }
        if let Some(reach) = action.reaches()[0].filter(|reach| reach.is_write && !state.fresh.is_empty())
            && let Some(at) = state.fresh_at(body.root_of(reach.address))
        {
            let earlier = state.fresh[at].written;
            let length = pointers.instances.length(site.instance, reach.length);
            let extents = pointers.extents(site.instance, reach.address, length).into_iter();
            let all =
                extents.map(|(object, extent)| earlier.with(extent, pointers.objects[object as usize].size, word));
            state.fresh[at].written = all.reduce(Written::common).unwrap_or(earlier);
        }
        if let Action::Store { value, .. } = *action {
            self.publish_all_in(site.instance, state, value);
        }
    }

    /// Notes the read if it may be of memory that was never set, given what has been written of each object.
    pub(super) fn check_read(&mut self, site: Site, written: impl Fn(&Self, ObjectId) -> Written) {
        let pointers = self.pointers;
        let word = pointers.instances.program.pointer.bytes().into();
        let mut reaches = pointers.instances.operation(site).action.reaches().into_iter().flatten();
        let Some(reach) = reaches.find(|reach| !reach.is_write) else { return };
        let length = pointers.instances.length(site.instance, reach.length);
        let is_unset = pointers.extents(site.instance, reach.address, length).into_iter().any(|(object, extent)| {
            let own = &pointers.objects[object as usize];
            own.starts_unset && !written(self, object).has(extent, own.size, word)
        });
        self.flow.unset_reads.extend(is_unset.then_some(site));
    }
}
