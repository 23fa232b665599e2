//! What happens to an object as a whole: its beginning, its clearing and its end.

use std::sync::Arc;

use propter_model::interval::Interval;
use propter_model::program::{Access, Global, Static, Storage};
use propter_model::property::Property;
use propter_model::scalar::Scalar;
use propter_model::shape::{Layout, Shape};
use propter_model::term::Term;

use super::memory::overlapping;
use super::path::{Flow, Halt, Step};
use super::plan::{Origin, Site, Source};
use super::state::{Home, Object, Value, is_local};
use crate::{Danger, Mode};

impl Step<'_, '_> {
    /// Whether the step can write all of the object, and no token or other thread is affected unseen.
    fn can_overwrite(&self, number: usize) -> bool {
        let Some(object) = self.state.objects.get(&number).filter(|own| !own.is_dead) else { return false };
        let has_parts =
            self.state.elements().any(|own| own.1.0 == number) || self.slots.iter().any(|own| own.0.0 == number);
        let is_unused = self.new_objects.contains(&number) && !has_parts;
        let is_plain = self.builder.plan.regions_of(number).all(|region| region.mode == Mode::Forgotten);
        if is_local(number) {
            object.home == Home::Nowhere && !self.state.is_locked(number)
        } else {
            !self.state.is_concurrent && (is_plain || is_unused)
        }
    }

    pub fn reset(&mut self, site: Site, address: Term, zeroed: bool) -> Flow<()> {
        let (number, _) = self.pointee(address)?;
        let word = Scalar::unsigned(self.builder.program.pointer.bytes());
        let is_handle = self.builder.plan.region_at(number, 0).is_some_and(|own| own.length == Some(1))
            && self.state.objects.get(&number).is_some_and(|own| own.size == i128::from(word.bytes()).into());
        if is_handle && !zeroed && !self.can_overwrite(number) {
            let any = Value::Number(self.any(word.nominal_range()));
            return self.store(site, Access::plain(address, word), any);
        }
        if !self.can_overwrite(number) {
            return Err(self.limit("a shared variable that is declared anew"));
        }
        if is_local(number) {
            self.note_local_use(number, Interval::ALL, self.whole_write())?;
        }
        self.last_store = None;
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
        self.last_store = None;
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

    pub fn thread_local(&mut self, original: usize) -> Value {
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

    pub fn allocate(
        &mut self,
        site: Site,
        size: Term,
        storage: Storage,
        is_zeroed: bool,
        shape: &Shape,
    ) -> Flow<usize> {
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

    pub fn free(&mut self, block: Term) -> Flow<()> {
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
            if self.state.objects[&number].home != Home::Nowhere || self.state.is_locked(number) {
                return Err(self.limit("the end of an object that is in a queue, or locked"));
            }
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
