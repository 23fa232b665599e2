//! Loads, stores, and the lives of objects.

use std::sync::Arc;

use propter_model::interval::Interval;
use propter_model::program::{Access, Contents, Global, Instruction, Static, Storage};
use propter_model::property::Property;
use propter_model::scalar::{SIZES, Scalar, clamped_size, split_address};
use propter_model::shape::{Layout, Shape};
use propter_model::term::Term;

use super::conflicts::{Footprint, Manner};
use super::path::{Flow, Halt, Step};
use super::plan::{Origin, Site, Source};
use super::state::{Home, Object, Value, is_local};
use crate::{Danger, Mode};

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
fn overlapping(object: &Object, offset: i128, scalar: Scalar) -> Vec<((i128, Scalar), Value)> {
    const WIDEST: i128 = 16;
    let near = object.cells.range((offset - WIDEST, Scalar::Bool)..(offset + i128::from(scalar.bytes()), Scalar::Bool));
    let shares = |at: i128, own: Scalar| !own.is_ghost() && !scalar.is_ghost() && at + i128::from(own.bytes()) > offset;
    near.filter(|cell| shares(cell.0.0, cell.0.1)).map(|(&key, &value)| (key, value)).collect()
}

impl Step<'_, '_> {
    pub fn use_memory(&mut self, site: Site, instruction: &Instruction) -> Flow<Value> {
        match *instruction {
            Instruction::Load(_, access) => return self.load(site, access),
            Instruction::Store(access, value) => self.store(site, access, value)?,
            Instruction::Reset { object, zeroed } => self.reset(object, zeroed)?,
            Instruction::Allocate { size, storage, contents, ref shape, .. } => {
                let size = self.number(size)?;
                let size = if self.is_known(size.within(SIZES)) { size } else { clamped_size(size) };
                let object = self.allocate(site, size, storage, contents == Contents::Zero, shape)?;
                return Ok(Value::Pointer { object, offset: 0.into() });
            }
            Instruction::Measure(_, block) => {
                let (object, _) = self.pointee(block)?;
                return match self.state.objects.get(&object).filter(|own| own.home == Home::Nowhere) {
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

    pub fn insist_on_root(&mut self, object: usize, otherwise: &str) -> Flow<()> {
        self.prefer_in_root(object)?;
        if is_local(object) || !self.state.objects.contains_key(&object) { Err(self.limit(otherwise)) } else { Ok(()) }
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
        if let Some(at) = offset.as_constant() {
            self.note_local_use(object, Interval::new(at, at + bytes - 1), manner)?;
            return Ok(Target::Cell(object, at));
        }
        let has_ways = self.state.objects[&object].cells.values().any(|value| value.leads_to_token());
        let is_pointer_stored = matches!(manner.stored, Some(Value::Pointer { .. } | Value::Handle(_)));
        if has_ways || is_pointer_stored || self.state.reach(self.state.queued()).contains(&object) {
            self.prefer_in_root(object)?;
        }
        if has_ways || scalar.is_ghost() || manner.stored.is_some_and(Value::leads_to_token) {
            return Err(self.limit("an array of pointers of which there are many"));
        }
        self.note_local_use(object, Interval::ALL, manner)?;
        if manner.stored.is_some() {
            let object = self.state.object(object);
            object.cells.retain(|key, _| key.1.is_ghost());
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

    fn load(&mut self, site: Site, Access { address, scalar, is_atomic }: Access) -> Flow<Value> {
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
            return Ok(value);
        };
        // Between two cuts the net does not show who holds a mutex.
        if scalar == Scalar::OWNER
            && self.state.is_concurrent
            && !self.new_objects.contains(&object)
            && !is_local(object)
        {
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

    fn store(&mut self, site: Site, Access { address, scalar, is_atomic }: Access, value: Term) -> Flow<()> {
        let (object, offset) = self.pointee(address)?;
        let value = self.value(value, is_pointer(scalar))?;
        if scalar == Scalar::OWNER || (scalar.is_ghost() && !matches!(value, Value::Number(_))) {
            return Err(self.limit("a library object whose state is not followed"));
        }
        let manner = self.begin_access(site, object, is_atomic && !scalar.is_ghost(), Some(value))?;
        let value = self.handed_on(site, value)?;
        if let Target::Cell(holder, at) =
            self.target(object, offset, scalar, Manner { stored: Some(value), ..manner })?
        {
            self.write(holder, at, scalar, value)?;
            let holder = self.state.object(holder);
            if holder.home != Home::Nowhere {
                holder.last_use = Some(site);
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

    /// Whether the step can write all of the object, and no token or other thread is affected unseen.
    fn can_overwrite(&self, number: usize) -> bool {
        let Some(object) = self.state.objects.get(&number).filter(|own| !own.is_dead) else { return false };
        let has_parts =
            self.state.elements().any(|own| own.1.0 == number) || self.slots.iter().any(|own| own.0.0 == number);
        let is_unused = self.new_objects.contains(&number) && !has_parts;
        let is_plain = self.builder.plan.regions_of(number).all(|region| region.mode == Mode::Forgotten);
        if is_local(number) {
            object.home == Home::Nowhere
        } else {
            !self.state.is_concurrent && (is_plain || is_unused)
        }
    }

    fn reset(&mut self, address: Term, zeroed: bool) -> Flow<()> {
        let (number, _) = self.pointee(address)?;
        if !self.can_overwrite(number) {
            return Err(self.limit("a shared variable that is declared anew"));
        }
        if is_local(number) {
            self.note_local_use(number, Interval::ALL, self.whole_write())?;
        }
        let object = self.state.object(number);
        object.cells.clear();
        object.is_zeroed = zeroed;
        Ok(())
    }

    /// Does a `memset` of a whole object without a cell for each byte. Tells whether the call is of that kind.
    pub fn fill_at_once(&mut self, target: Value, byte: Value, size: Value) -> Flow<bool> {
        let Value::Pointer { object: number, offset } = target else { return Ok(false) };
        if offset.as_constant() != Some(0)
            || !self.can_overwrite(number)
            || size != Value::Number(self.state.objects[&number].size)
        {
            return Ok(false);
        }
        if is_local(number) {
            self.note_local_use(number, Interval::ALL, self.whole_write())?;
        }
        let is_text = self.builder.texts.contains(&self.state.objects[&number].origin);
        let object = self.state.object(number);
        object.cells.retain(|key, _| key.1.is_ghost());
        object.is_zeroed = byte == Value::zero();
        Ok(!is_text)
    }

    pub fn static_object(&self, origin: usize, definition: &Static) -> Object {
        let mut object = Object::new(origin, definition.size.into(), !definition.is_external);
        for &(offset, scalar, number) in &definition.contents {
            for (key, _) in overlapping(&object, offset, scalar) {
                object.cells.remove(&key);
                object.is_zeroed &= key == (offset, scalar);
            }
            object.cells.insert((offset, scalar), self.initial_value(scalar, number));
        }
        object
    }

    fn thread_local(&mut self, original: usize) -> Value {
        let Some(Global::Static(definition)) = self.builder.program.global(original) else {
            unreachable!("only statics are thread-local")
        };
        let object = self.actor().thread_locals.get(&original).copied().unwrap_or_else(|| {
            let origin = self.builder.plan.origin(Source::ThreadLocal(original), |plan| plan.origins[original].part());
            let copy = self.add_object(self.static_object(origin, definition));
            self.actor().thread_locals.insert(original, copy);
            copy
        });
        Value::Pointer { object, offset: 0.into() }
    }

    fn allocate(&mut self, site: Site, size: Term, storage: Storage, is_zeroed: bool, shape: &Shape) -> Flow<usize> {
        let program = self.builder.program;
        let earlier = self.allocations.entry(site).or_default();
        *earlier += 1;
        let is_first_threads = self.stage.is_some();
        let origin = self.builder.plan.origin(Source::Allocation(site, *earlier - 1), |plan| {
            let span = program.allocation_site(plan.spans(site).filter(|&span| program.files.is_users(span)));
            let (name, layout) =
                match program.block_types.get(&(span.file, span.line)).filter(|_| storage == Storage::Heap) {
                    Some(own) if size.as_constant() == Some(own.size) || own.layout.has_open_end() => {
                        (own.name.clone(), own.layout.clone())
                    }
                    Some(own) => {
                        (own.name.clone(), Arc::new(Layout::Array { stride: own.size, element: own.layout.clone() }))
                    }
                    None => (None, shape.layout.clone()),
                };
            Origin { name: name.unwrap_or_else(|| shape.name.clone()), layout, storage, span, is_first_threads }
        });
        if storage == Storage::Lasting && !is_zeroed {
            self.builder.texts.insert(origin);
        }
        let object = Object::new(origin, size, is_zeroed);
        let number = if self.builder.plan.single.contains(&origin) {
            if self.state.objects.insert(origin, object).is_some() {
                self.builder.plan.single.remove(&origin);
                self.builder.plan.repeated.insert(origin);
                return Err(Halt::Restart);
            }
            self.new_objects.insert(origin);
            origin
        } else {
            self.add_object(object)
        };
        if storage == Storage::Stack {
            self.frame().stack_objects.push(number);
        }
        Ok(number)
    }

    fn free(&mut self, block: Term) -> Flow<()> {
        if self.value(block, true)? == Value::zero() {
            return Ok(());
        }
        let (number, offset) = self.pointee(block)?;
        let object = self.state.objects.get(&number).filter(|own| !own.is_dead);
        if object.is_none_or(|own| self.builder.plan.origins[own.origin].storage != Storage::Heap) {
            return Err(self.limit("a free of what may be no heap block"));
        }
        self.require(offset.equals(0), Danger::Limit("a free of what may be no heap block".into()))?;
        self.end_life(number)
    }

    /// For other properties than `memory`, an object of the root lives on. That only adds runs.
    pub fn end_life(&mut self, number: usize) -> Flow<()> {
        if is_local(number) {
            self.note_local_use(number, Interval::ALL, self.whole_write())?;
            self.state.remove(number);
        } else if self.builder.property == Property::Memory {
            self.end_life_in_root(number)?;
        }
        if self.site().is_some() {
            self.frame().stack_objects.retain(|&other| other != number);
        }
        Ok(())
    }
}

impl Origin {
    /// That of a copy or an element of these objects.
    pub fn part(&self) -> Origin {
        Origin {
            name: self.name.clone(),
            layout: self.layout.clone(),
            storage: Storage::Lasting,
            span: self.span,
            is_first_threads: false,
        }
    }
}
