//! The arrays of the root. Each is followed in one [`Mode`]:
//!
//! - `Forgotten`: only the indices matter.
//! - `Elements`: each element is a token. An index takes the token that has it, from wherever that is.
//! - `Ring` and `Stack`: each full slot is a token. That each store fills the next free slot and each load empties the
//!   next full one are hazards. Without those, every value that is read was written, and is read once.

use propter_model::interval::{Interval, gcd};
use propter_model::scalar::Scalar;
use propter_model::shape::Layout;
use propter_model::term::Term;

use super::conflicts::{Footprint, Manner};
use super::memory::Target;
use super::path::{ACTOR, Flow, Halt, Step};
use super::plan::{Region, Site, Source};
use super::shapes::divided;
use super::state::{Address, FRONT, Home, LENGTH, Object, TAKEN, Value, is_local};
use crate::{Array, Danger, Mode};

/// In a table of pointers or locks up to this length, each index is a case of its own.
const LONGEST_TABLE: i128 = 8;

/// The start, the stride and the length of the array that an offset moves through, if it moves in steps of `step`.
fn array_in(layout: &Layout, size: Option<i128>, offset: i128, step: i128) -> Option<(i128, i128, Option<i128>)> {
    let (start, size, inner) = match layout {
        Layout::Array { stride: stride @ 1.., element } => {
            let whole = (0, *stride, size.map(|size| size / stride));
            let start = offset.max(0) / stride * stride;
            let inner = array_in(element, Some(*stride), offset - start, step).filter(|_| step % stride != 0);
            return Some(inner.map_or(whole, |inner| (start + inner.0, inner.1, inner.2)));
        }
        Layout::Record(members) => {
            // An index such as `i - 1` puts the constant part before the array.
            let is_array = |inner: &Layout| array_in(inner, None, 0, step).is_some_and(|own| step % own.1 == 0);
            let (start, size, _, inner) = members
                .iter()
                .find(|own| (offset < own.0 + own.1 || own.1 == 0) && !own.2.starts_with("__") && is_array(&own.3))?;
            (*start, Some(*size).filter(|&size| size != 0), inner)
        }
        Layout::Bytes => return Some((0, step, None)),
        _ => return None,
    };
    array_in(inner, size, offset - start, step).map(|inner| (start + inner.0, inner.1, inner.2))
}

impl Step<'_, '_> {
    fn new_region(&self, object: usize, offset: Term) -> Option<Region> {
        let (parts, constant) = offset.linear();
        let step = parts.iter().fold(0, |step, part| gcd(step, part.0));
        let (start, stride, length) = array_in(&self.builder.plan.origins[object].layout, None, constant, step)?;
        let array = (object, start);
        Some(Region { array, stride, length, mode: self.builder.choices.mode_of(array).unwrap_or(Mode::Forgotten) })
    }

    /// The bytes of a token's object that an access at this offset may touch. An index into a member must stay in that,
    /// so the other members keep their values.
    pub fn confine_to_member(&mut self, object: usize, offset: Term, bytes: i128) -> Flow<Interval> {
        let origin = self.state.objects[&object].origin;
        let is_record = matches!(*self.builder.plan.origins[origin].layout, Layout::Record(_));
        let member = self.new_region(origin, offset).filter(|_| is_record);
        let Some(Region { array: (_, start), stride, length: Some(length @ 2..), .. }) = member else {
            return Ok(Interval::ALL);
        };
        let end = start + length * stride;
        let is_inside = !offset.less_than(start) & (offset + bytes).at_most(end);
        self.require(is_inside, Danger::Limit("an index outside its array".into()))?;
        Ok(Interval::new(start, end - 1))
    }

    /// Adds the array that this offset moves through to the plan.
    pub fn discover_array(&mut self, object: usize, offset: Term) -> Halt {
        let Some(mut region) = self
            .new_region(object, offset)
            .filter(|own| self.builder.plan.regions.get(&own.array).is_none_or(|old| old.length != own.length))
        else {
            return self.limit("an index into what is no array");
        };
        let plan = &mut self.builder.plan;
        let inside: Vec<Region> = plan.regions_of(object).filter(|old| region.contains(old.array.1)).copied().collect();
        let is_inside_another =
            plan.regions_of(object).any(|old| old.contains(region.array.1) && old.length != Some(1));
        if is_inside_another || inside.iter().any(|old| old.length != Some(1)) {
            return self.limit("an array inside another");
        }
        for old in inside {
            plan.regions.remove(&old.array);
            region.mode = Mode::Elements;
        }
        plan.regions.insert(region.array, region);
        Halt::Restart
    }

    /// A handle stays with its thread's token, so its cell becomes an array of one element.
    pub fn keep_handle_apart(&mut self, array: Address, stride: i128) -> Halt {
        self.builder.plan.regions.insert(array, Region { array, stride, length: Some(1), mode: Mode::Elements });
        Halt::Restart
    }

    fn length_of(&self, region: &Region) -> Term {
        let bytes = self.state.objects[&region.array.0].size - region.array.1;
        region.length.map_or_else(|| bytes.floor_divide(region.stride), Term::from)
    }

    /// Goes one way for each index into a short table. Any other offset stays as it is.
    pub fn fixed_offset(&mut self, object: usize, offset: Term) -> Flow<Term> {
        if offset.as_constant().is_some() || self.builder.plan.region_at(object, offset.linear().1).is_some() {
            return Ok(offset);
        }
        let Some(region) = self.new_region(object, offset) else { return Ok(offset) };
        let length = self.length_of(&region).as_constant().filter(|length| (1..=LONGEST_TABLE).contains(length));
        let Some((length, (index, field))) = length.zip(divided(offset - region.array.1, region.stride)) else {
            return Ok(offset);
        };
        self.require(index.within(Interval::new(0, length - 1)), Danger::Limit("an index outside its array".into()))?;
        let chosen = self.choose(length as usize)? as i128;
        self.assume(index.equals(chosen))?;
        Ok((region.array.1 + chosen * region.stride + field).into())
    }

    fn change_mode(&mut self, array: Array, mode: Mode) -> Halt {
        self.builder.plan.regions.entry(array).and_modify(|region| region.mode = mode);
        Halt::Restart
    }

    fn is_undecided(&self, region: &Region) -> bool {
        region.mode == Mode::Forgotten
            && self.builder.choices.mode_of(region.array).is_none()
            && !self.builder.plan.sliced.contains(&region.array)
    }

    pub fn array_target(&mut self, region: Region, offset: Term, bytes: i128, manner: Manner) -> Flow<Target> {
        let (object, start) = region.array;
        let parts = divided(offset - start, region.stride).filter(|own| own.1 + bytes <= region.stride);
        if region.length == Some(1) && offset.as_constant().is_none() {
            return Err(self.discover_array(object, offset));
        }
        if self.is_undecided(&region) && matches!(manner.stored, Some(Value::Pointer { .. } | Value::Handle(_))) {
            let is_set_up = self.stage.is_some() && self.state.threads[&ACTOR].held.is_empty();
            return Err(self.change_mode(region.array, if is_set_up { Mode::Elements } else { Mode::Ring }));
        }
        self.check_bounds(object, offset, bytes)?;
        if region.mode != Mode::Forgotten || !region.is_whole_object() {
            let end = self.length_of(&region).scaled(region.stride) + start;
            let is_inside = !offset.less_than(start) & (offset + bytes).at_most(end);
            // Past the whole object the access is invalid, and a run ends before it.
            let is_in_object = !offset.less_than(0) & (offset + bytes).at_most(self.state.objects[&object].size);
            if region.is_whole_object() && !self.decide(is_in_object)? {
                return Err(self.end_run());
            }
            self.require(is_inside, Danger::Limit("an index outside its array".into()))?;
        }
        let footprint = Footprint::in_array(&region, offset, bytes);
        if region.mode == Mode::Forgotten {
            if manner.stored.is_some_and(Value::leads_to_token) {
                return Err(self.limit("a pointer in an array that is not followed"));
            }
            return self.note_use(footprint, manner).map(|()| Target::Forgotten);
        }
        let Some((index, field)) = parts else { return Err(self.limit("an array inside another")) };
        self.note_use(footprint, manner)?;
        if region.mode != Mode::Elements {
            return self.slot_target(&region, index, field, manner);
        }
        let element = self.element(&region, index)?;
        self.check_element_is_free(element, field, manner)?;
        Ok(Target::Cell(element, field))
    }

    /// Only a thread itself changes its token. The handle of one that nobody joins may be overwritten.
    fn check_element_is_free(&mut self, element: usize, field: i128, manner: Manner) -> Flow<()> {
        let cells = &self.state.objects[&element].cells;
        let has_handle = cells.iter().any(|(key, value)| key.0 == field && matches!(value, Value::Handle(_)));
        if manner.stored.is_some() && has_handle && !self.builder.choices.loses_handles {
            return Err(self.stop(Danger::LostHandle));
        }
        if manner.stored.is_some() && (self.is_held_by_older_thread(element) || self.is_queued_by_other(element)) {
            return Err(self.limit("a store to an element that another thread has"));
        }
        Ok(())
    }

    fn is_queued_by_other(&self, object: usize) -> bool {
        !self.own_objects.contains(&object) && self.state.reach(self.state.queued()).contains(&object)
    }

    /// Whether a thread that ran before this step, and is not the actor, can use the object.
    pub fn is_held_by_older_thread(&self, object: usize) -> bool {
        let others = self.state.threads.iter().filter(|(own, _)| **own != ACTOR && !self.new_threads.contains(own));
        self.state
            .reach(others.filter(|own| !own.1.frames.is_empty()).flat_map(|own| own.1.targets()))
            .contains(&object)
    }

    pub fn blank_element(&mut self, region: &Region, home: Home, index: Term) -> Object {
        let origin =
            self.builder.plan.origin(Source::Element(region.array), |plan| plan.origins[region.array.0].part());
        self.builder.arrays.insert(origin, region.array);
        let is_zeroed = region.mode == Mode::Elements && self.state.objects[&region.array.0].is_zeroed;
        Object { home, index, ..Object::new(origin, region.stride.into(), is_zeroed) }
    }

    fn element(&mut self, region: &Region, index: Term) -> Flow<usize> {
        self.events += 1;
        let mut known: Vec<_> = self.state.elements().filter(|own| own.1 == region.array).collect();
        known.sort_by_key(|own| own.2 != index);
        for (element, _, other) in known {
            if self.decide(index.equals(other))? {
                return Ok(element);
            }
        }
        let home = Home::Element(region.array);
        if self.new_objects.contains(&region.array.0) {
            let element = self.blank_element(region, home, index);
            return Ok(self.add_object(element));
        }
        self.outcomes.indexed.insert(region.array);
        let element = self.pull(|object| object.home == home)?;
        let own = std::mem::replace(&mut self.state.object(element).index, index);
        self.assume(own.equals(index))?;
        Ok(element)
    }

    /// The elements of a new array that the step has not used: one of them, how many they are, and which.
    pub fn unused_elements(&mut self, region: &Region) -> (Object, Term, Term) {
        let index = self.any(Interval::ALL);
        let used: Vec<Term> = self.state.elements().filter(|own| own.1 == region.array).map(|own| own.2).collect();
        let length = self.length_of(region);
        let is_unused = Term::all(used.iter().map(|&other| !index.equals(other)));
        let element = self.blank_element(region, Home::Element(region.array), index);
        (element, length - used.len() as i128, !index.less_than(0) & index.less_than(length) & is_unused)
    }

    /// A pointer to an element that is stored, or given to a new thread, takes the element's token with it.
    pub fn handed_on(&mut self, site: Site, value: Value) -> Flow<Value> {
        let Value::Pointer { object, offset } = value else { return Ok(value) };
        let is_constant = offset.as_constant().is_some();
        if !self.state.objects.contains_key(&object) || (is_constant && !self.builder.plan.binding.contains(&site)) {
            return Ok(value);
        }
        if is_local(object) {
            return if is_constant { Ok(value) } else { self.prefer_in_root(object).map(|()| value) };
        }
        if self.builder.plan.binding.insert(site) {
            return Err(Halt::Restart);
        }
        let region =
            self.builder.plan.region_at(object, offset.linear().1).filter(|own| is_constant || own.length != Some(1));
        let Some(region) = region else {
            return if is_constant { Ok(value) } else { Err(self.discover_array(object, offset)) };
        };
        if self.is_undecided(&region) {
            return Err(self.change_mode(region.array, Mode::Elements));
        }
        let parts = divided(offset - region.array.1, region.stride);
        let Some((index, field)) = parts.filter(|_| region.mode == Mode::Elements && region.length != Some(1)) else {
            return Ok(value);
        };
        let is_inside = !index.less_than(0) & index.less_than(self.length_of(&region));
        self.require(is_inside, Danger::Sliced(region.array))?;
        Ok(Value::Pointer { object: self.element(&region, index)?, offset: field.into() })
    }

    /// For an access through a pointer that has its element's token.
    pub fn bound_target(
        &mut self,
        element: usize,
        array: Array,
        offset: Term,
        scalar: Scalar,
        manner: Manner,
    ) -> Flow<Target> {
        let region = self.builder.plan.regions[&array];
        let bytes = i128::from(scalar.bytes());
        let Some(field) = offset.as_constant().filter(|field| (0..=region.stride - bytes).contains(field)) else {
            if divided(offset, region.stride).is_some() && self.builder.plan.sliced.insert(array) {
                return Err(self.change_mode(array, Mode::Forgotten));
            }
            return Err(self.limit("an array inside another"));
        };
        if scalar.is_ghost() {
            return Err(self.limit("a library object in an array"));
        }
        let offset = self.state.objects[&element].index.scaled(region.stride) + array.1 + field;
        self.outcomes.touched.insert(array.0);
        self.require((!self.state.objects[&array.0].is_dead).into(), Danger::Failure)?;
        let is_own = self.own_objects.contains(&element);
        self.note_use(Footprint { is_own, ..Footprint::in_array(&region, offset, bytes) }, manner)?;
        if manner.stored.is_some() && self.is_held_by_older_thread(element) {
            return Err(self.limit("a store to an element that another thread has"));
        }
        Ok(Target::Cell(element, field))
    }

    fn slot_target(&mut self, region: &Region, index: Term, field: i128, manner: Manner) -> Flow<Target> {
        let array = region.array;
        let is_zero = manner.stored == Some(Value::zero());
        if let Some(&(.., slot)) = self.slots.iter().find(|own| own.0 == array && own.1 == index) {
            // A slot that was emptied may be read again or cleared.
            if self.state.objects[&slot].home != Home::Nowhere || manner.stored.is_none() || is_zero {
                return Ok(Target::Cell(slot, field));
            }
        }
        self.events += 1;
        let [length, front, taken] = [LENGTH, FRONT, TAKEN].map(|own| self.state.objects[&array.0].ghost(array.1, own));
        if is_zero && !self.state.is_concurrent {
            return self.require(length.at_most(0), Danger::OutOfTurn(array, region.mode)).map(|()| Target::Forgotten);
        }
        let capacity = self.length_of(region);
        let around = |position: Term| position.less_than(capacity).ite(position, position - capacity);
        let is_ordered = self.builder.choices.keeps_order && region.mode == Mode::Ring;
        let slot = if manner.stored.is_some() {
            let next = if region.mode == Mode::Ring { around(front + length) } else { length };
            self.require(length.less_than(capacity), Danger::OutOfTurn(array, region.mode))?;
            self.require(index.equals(next), Danger::OutOfTurn(array, region.mode))?;
            self.slots.retain(|own| own.0 != array || self.state.objects[&own.2].home != Home::Nowhere);
            self.state.object(array.0).set_ghost(array.1, LENGTH, length + 1);
            let slot =
                self.blank_element(region, Home::Slot(array), if is_ordered { taken + length } else { 0.into() });
            self.add_object(slot)
        } else {
            if self.state.objects.values().any(|object| object.home == Home::Slot(array)) {
                return Err(self.limit("a queue that is filled and emptied at once"));
            }
            self.require(!length.at_most(0), Danger::OutOfTurn(array, region.mode))?;
            let next = if region.mode == Mode::Ring { front } else { length - 1 };
            self.require(index.equals(next), Danger::OutOfTurn(array, region.mode))?;
            let slot = self.pull(|object| object.home == Home::Slot(array))?;
            self.state.object(slot).home = Home::Nowhere;
            let holder = self.state.object(array.0);
            holder.set_ghost(array.1, LENGTH, length - 1);
            if region.mode == Mode::Ring {
                holder.set_ghost(array.1, FRONT, around(front + 1));
            }
            if is_ordered {
                holder.set_ghost(array.1, TAKEN, taken + 1);
                self.assume(self.state.objects[&slot].index.equals(taken))?;
            }
            slot
        };
        self.slots.push((array, index, slot));
        Ok(Target::Cell(slot, field))
    }
}
