//! Loads and stores.

use propter_model::interval::Interval;
use propter_model::program::{Access, Contents, Global, Instruction, Static};
use propter_model::property::Property;
use propter_model::scalar::{SIZES, Scalar, clamped_size, split_address};
use propter_model::shape::Layout;
use propter_model::term::Term;

use super::conflicts::{Footprint, Manner};
use super::path::{Flow, Halt, Step};
use super::plan::Site;
use super::state::{Home, Object, Value, is_local};
use crate::Danger;

/// Where the net keeps what an access is to.
pub enum Target {
    Cell(usize, i128),
    /// Nowhere: a load may give anything.
    Forgotten,
}

fn is_pointer(scalar: Scalar) -> bool {
    matches!(scalar, Scalar::Pointer { .. })
}

/// The cells that share bytes with this one.
pub fn overlapping(object: &Object, offset: i128, scalar: Scalar) -> Vec<((i128, Scalar), Value)> {
    const WIDEST: i128 = 16;
    let near = object.cells.range((offset - WIDEST, Scalar::Bool)..(offset + i128::from(scalar.bytes()), Scalar::Bool));
    let shares = |at: i128, own: Scalar| !own.is_ghost() && !scalar.is_ghost() && at + i128::from(own.bytes()) > offset;
    near.filter(|cell| shares(cell.0.0, cell.0.1)).map(|(&key, &value)| (key, value)).collect()
}

impl Step<'_, '_> {
    pub fn use_memory(&mut self, site: Site, instruction: &Instruction) -> Flow<Value> {
        match *instruction {
            Instruction::Load(_, access) => return self.load(site, access),
            Instruction::Store(access, value) => {
                let value = self.value(value, is_pointer(access.scalar))?;
                self.store(site, access, value)?
            }
            Instruction::Reset { object, zeroed } => self.reset(site, object, zeroed)?,
            Instruction::Allocate { size, storage, contents, ref shape, .. } => {
                let size = self.number(size)?;
                let size = if self.is_known(size.within(SIZES)) { size } else { clamped_size(size) };
                let object = self.allocate(site, size, storage, contents == Contents::Zero, shape)?;
                return Ok(Value::Pointer { object, offset: 0.into() });
            }
            Instruction::Measure(_, block) => {
                let (object, offset) = self.pointee(block)?;
                let is_start = offset.as_constant() == Some(0);
                return match self.state.objects.get(&object).filter(|own| is_start && own.home == Home::Nowhere) {
                    Some(object) => Ok(Value::Number(object.size)),
                    None => Err(self.limit("the size of what is no heap block")),
                };
            }
            Instruction::Free(block) => self.free(block)?,
            Instruction::EndLife(object) => {
                let (object, _) = self.pointee(object)?;
                self.end_life(object)?;
            }
            Instruction::ThreadLocal(_, original) => return Ok(self.thread_local(split_address(original).0)),
            _ => unreachable!("{instruction:?} does not use memory"),
        }
        Ok(Value::zero())
    }

    pub fn pointee(&mut self, address: Term) -> Flow<(usize, Term)> {
        match self.value(address, true)? {
            Value::Pointer { object, offset } => Ok((object, offset)),
            _ => Err(self.limit("an access through a pointer that may be invalid")),
        }
    }

    /// Starts again with the object in the root, if it is not there and may exist only once.
    pub fn prefer_in_root(&mut self, object: usize) -> Flow<()> {
        let is_moved = is_local(object) && self.builder.plan.make_single(self.state.objects[&object].origin);
        if is_moved { Err(Halt::Restart) } else { Ok(()) }
    }

    pub fn check_bounds(&mut self, object: usize, offset: Term, bytes: i128) -> Flow<()> {
        let Object { size, is_dead, .. } = self.state.objects[&object];
        self.outcomes.touched.extend((!is_local(object)).then_some(object));
        let is_inside = !offset.less_than(0) & (offset + bytes).at_most(size) & Term::from(!is_dead);
        if self.builder.property == Property::Memory {
            self.require(is_inside, Danger::Failure)
        } else if is_inside.is_false() {
            Err(self.limit("an access outside its object"))
        } else {
            Ok(())
        }
    }

    /// Finds what the access is to, and notes it for the search for races.
    fn target(&mut self, object: usize, offset: Term, scalar: Scalar, manner: Manner) -> Flow<Target> {
        if !self.state.objects.contains_key(&object) {
            return Err(self.limit("an access to an object that is not followed"));
        }
        let bytes = i128::from(scalar.bytes().max(1));
        if is_local(object) {
            return self.local_target(object, offset, scalar, manner);
        }
        let is_tabulated = scalar.is_ghost() || (is_pointer(scalar) && manner.stored.is_none());
        let offset = if is_tabulated { self.fixed_offset(object, offset)? } else { offset };
        match (self.builder.plan.region_at(object, offset.linear().1), offset.as_constant()) {
            (Some(_), _) if scalar.is_ghost() => Err(self.limit("a library object in an array")),
            (Some(region), _) => self.array_target(region, offset, bytes, manner),
            (None, None) => Err(self.discover_array(object, offset)),
            (None, Some(at)) => {
                let is_across = self.builder.plan.region_at(object, at + bytes - 1).is_some();
                if is_across {
                    return Err(self.limit("an access that reaches into an array"));
                }
                if let Some(Value::Handle(_)) = manner.stored {
                    return Err(self.keep_handle_apart((object, at), bytes));
                }
                if manner.stored.is_some_and(|value| self.is_element(value)) {
                    let any_index = self.any(Interval::ALL);
                    return Err(self.discover_array(object, any_index.scaled(bytes) + at));
                }
                self.check_bounds(object, offset, bytes)?;
                self.note_use(Footprint::of_cell(object, at, scalar), manner)?;
                Ok(Target::Cell(object, at))
            }
        }
    }

    fn local_target(&mut self, object: usize, offset: Term, scalar: Scalar, manner: Manner) -> Flow<Target> {
        let bytes = i128::from(scalar.bytes().max(1));
        if let Home::Element(array) = self.state.objects[&object].home {
            return self.bound_target(object, array, offset, scalar, manner);
        }
        let is_array =
            matches!(*self.builder.plan.origins[self.state.objects[&object].origin].layout, Layout::Array { .. });
        if manner.stored.is_some_and(|value| matches!(value, Value::Handle(_)) || (is_array && self.is_element(value)))
        {
            self.prefer_in_root(object)?;
        }
        self.check_bounds(object, offset, bytes)?;
        self.check_clear_of_link(object, offset, scalar)?;
        if let Some(at) = offset.as_constant() {
            self.note_local_use(object, Interval::new(at, at + bytes - 1), manner)?;
            return Ok(Target::Cell(object, at));
        }
        let reach = self.confine_to_member(object, offset, bytes)?;
        let is_reached = |&(at, scalar): &(i128, Scalar)| {
            !scalar.is_ghost() && at <= reach.high && reach.low < at + i128::from(scalar.bytes())
        };
        let cells = &self.state.objects[&object].cells;
        let has_ways = cells.iter().any(|(key, value)| (is_reached(key) || key.1.is_ghost()) && value.leads_to_token());
        let is_pointer_stored = matches!(manner.stored, Some(Value::Pointer { .. } | Value::Handle(_)));
        if has_ways || is_pointer_stored || self.state.reach(self.state.queued()).contains(&object) {
            self.prefer_in_root(object)?;
        }
        if has_ways || scalar.is_ghost() || manner.stored.is_some_and(Value::leads_to_token) {
            return Err(self.limit("an array of pointers of which there are many"));
        }
        self.note_local_use(object, reach, manner)?;
        if manner.stored.is_some() {
            let object = self.state.object(object);
            object.cells.retain(|key, _| !is_reached(key));
            object.is_zeroed = false;
        }
        Ok(Target::Forgotten)
    }

    /// A pointer to an element cannot be the start of a list, so where the root gets one, that is a slot of an array.
    fn is_element(&self, value: Value) -> bool {
        value.local_target().is_some_and(|own| matches!(self.state.objects[&own].home, Home::Element(_)))
    }

    fn any_value(&mut self, scalar: Scalar) -> Value {
        if is_pointer(scalar) { Value::Unknown } else { Value::Number(self.any(scalar.nominal_range())) }
    }

    fn load(&mut self, site: Site, Access { address, scalar, is_atomic, .. }: Access) -> Flow<Value> {
        let (object, offset) = self.pointee(address)?;
        if let Some(Global::Static(constant)) = self.builder.program.global(object)
            && constant.is_read_only
        {
            return self.load_constant(object, constant, offset, scalar);
        }
        let manner = self.begin_access(site, object, is_atomic && !scalar.is_ghost(), None)?;
        let target = self.target(object, offset, scalar, manner)?;
        if manner.is_atomic {
            self.commit();
        }
        let Target::Cell(holder, at) = target else {
            let value = self.any_value(scalar);
            if let (Value::Number(input), Some(region)) =
                (value, self.builder.plan.region_at(object, offset.linear().1))
            {
                self.forgotten.extend(input.as_var().map(|input| (input, region.array)));
            }
            return Ok(match (self.last_store.filter(|own| own.0 == (object, scalar)), value) {
                (Some((_, [at, stored])), Value::Number(any)) => Value::Number(offset.equals(at).ite(stored, any)),
                _ => value,
            });
        };
        // Between two cuts the net does not show who holds a mutex.
        let may_be_held = |step: &Self| match is_local(object) {
            true => {
                step.state.is_locked(object)
                    || (step.builder.choices.shares_tokens && step.is_within_others_reach(object))
            }
            false => step.state.is_concurrent && !step.new_objects.contains(&object),
        };
        if scalar == Scalar::OWNER && may_be_held(self) {
            return Err(self.limit("a look at who holds a mutex"));
        }
        // So the results that the first thread has collected are at another place than the rest.
        let is_collected = self.builder.choices.keeps_order && self.stage.is_some() && self.state.is_concurrent;
        if is_collected
            && matches!(self.state.objects[&holder].home, Home::Element(_))
            && !self.is_held_by_older_thread(holder)
        {
            self.state.object(holder).last_use = Some(site);
        }
        match self.read(holder, at, scalar)? {
            Value::End { list, is_last, .. } => {
                self.open_list(list, is_last).and_then(|()| self.read(holder, at, scalar))
            }
            handle @ Value::Handle(_) => self.before_waiting(site).map(|()| handle),
            value => Ok(value),
        }
    }

    fn read(&mut self, holder: usize, offset: i128, scalar: Scalar) -> Flow<Value> {
        let object = &self.state.objects[&holder];
        if let Some(&value) = object.cells.get(&(offset, scalar)) {
            return Ok(value);
        }
        let others = overlapping(object, offset, scalar);
        let are_zero = others.iter().all(|cell| cell.1 == Value::zero());
        let zeros: u8 = others.iter().filter(|cell| cell.0.1.bytes() == 1).map(|_| 1).sum();
        match others[..] {
            _ if scalar.is_ghost() || (are_zero && (object.is_zeroed || zeros == scalar.bytes())) => Ok(Value::zero()),
            [((at, own), Value::Number(number))]
                if at == offset && own.bytes() == scalar.bytes() && !is_pointer(scalar) =>
            {
                Ok(Value::Number(own.reinterpret(number, scalar)))
            }
            _ if others.iter().all(|cell| matches!(cell.1, Value::Number(_))) => Ok(self.any_value(scalar)),
            _ => Err(self.limit("a pointer that is read as bytes")),
        }
    }

    fn load_constant(&mut self, number: usize, constant: &Static, offset: Term, scalar: Scalar) -> Flow<Value> {
        self.state.objects.insert(number, self.static_object(number, constant));
        let value =
            self.check_bounds(number, offset, scalar.bytes().max(1).into()).and_then(|()| match offset.as_constant() {
                Some(at) => self.read(number, at, scalar),
                None => Ok(self.any_value(scalar)),
            });
        self.state.objects.remove(&number);
        value
    }

    pub fn store(&mut self, site: Site, Access { address, scalar, is_atomic, .. }: Access, value: Value) -> Flow<()> {
        let (object, offset) = self.pointee(address)?;
        if scalar == Scalar::OWNER || (scalar.is_ghost() && !matches!(value, Value::Number(_))) {
            return Err(self.limit("a library object whose state is not followed"));
        }
        let manner = self.begin_access(site, object, is_atomic && !scalar.is_ghost(), Some(value))?;
        let value = self.handed_on(site, value)?;
        let target = self.target(object, offset, scalar, Manner { stored: Some(value), ..manner })?;
        let is_recalled = self.builder.choices.recalls_stores && !is_local(object) && !manner.is_atomic;
        self.last_store = match (&target, value) {
            (Target::Forgotten, Value::Number(number)) if is_recalled => Some(((object, scalar), [offset, number])),
            _ => None,
        };
        if let Target::Cell(holder, at) = target {
            self.write(holder, at, scalar, value)?;
            let holder = self.state.object(holder);
            if holder.home != Home::Nowhere {
                holder.last_use = Some(site);
                holder.joined = holder.joined.filter(|_| !matches!(value, Value::Handle(_)));
            }
        }
        if self.builder.texts.contains(&self.state.objects[&object].origin) && !scalar.is_ghost() {
            self.state.object(object).set_ghost(0, Scalar::IS_WRITTEN, 1.into());
        }
        if manner.is_atomic {
            self.commit();
        }
        Ok(())
    }

    fn write(&mut self, holder: usize, offset: i128, scalar: Scalar, value: Value) -> Flow<()> {
        let end = offset + i128::from(scalar.bytes());

        let object = self.state.object(holder);
        for (key, old) in overlapping(object, offset, scalar) {
            let is_covered = offset <= key.0 && key.0 + i128::from(key.1.bytes()) <= end;
            if !(is_covered || (object.is_zeroed && old == Value::zero())) {
                return Err(self.limit("a store to a part of a value"));
            }
            object.cells.remove(&key);
        }
        object.cells.insert((offset, scalar), value);
        Ok(())
    }
}
