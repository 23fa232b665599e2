//! The objects of a run. A copy shares them with the original until one of the two changes them.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::datum::{Datum, Oracle, Source, holds};
use super::object::{Deed, Kind, Object};
use super::shortcuts::Gate;
use super::summary::{Conventions, Summariser};
use super::table::Table;
use super::{Footprint, Stop, ThreadId};
use crate::program::{Contents, Global, Program, Static, Undefined};
use crate::scalar::{LARGEST_OBJECT, OBJECT_STRIDE, POINTERS, Scalar, address_of, split_address};

/// Where objects come from: a static, by its number, or one place that makes objects. All copies of a run agree on it.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default)]
pub struct Origin(pub u32);

/// What all copies of a run share.
struct Numbers {
    /// The number of each thread's first object, its second, and so on. So an address does not depend on how the threads
    /// were interleaved.
    by_thread: Vec<Vec<usize>>,
    next: usize,
    origins: FxHashMap<Maker, Origin>,
}

/// The places of the innermost calls that lead to an allocation. They go beyond a few wrappers of `malloc`.
pub type Maker = [usize; 4];

#[derive(Clone)]
pub struct Memory {
    /// The null object and the functions are not in it.
    objects: Table,
    numbers: Rc<RefCell<Numbers>>,
    /// The statics that can be written.
    variables: Rc<[usize]>,
    /// The objects that the run has made and that never end.
    pub lasting: Rc<Vec<usize>>,
    /// For each thread, a slot below which all are in use.
    first_free: Rc<Vec<usize>>,
    /// How many objects it has that the run has made, and a number above those of all that it has had.
    pub made_count: usize,
    pub number_limit: usize,
    blocks_made: usize,
    /// How often an object has been made or changed.
    pub changes: usize,
    pub conventions: Conventions,
    /// See [`super::Interpreter::misread_static`].
    pub misread_static: Option<usize>,
}

pub fn static_object(definition: &Static) -> Object {
    let kind = if definition.is_read_only { Kind::Literal } else { Kind::Static };
    let rest = if definition.is_external { Contents::Any } else { Contents::Zero };
    let mut object = Object::new(definition.shape.clone(), kind, Datum::Known(definition.size), rest);
    for &(offset, scalar, value) in &definition.contents {
        object.write(offset as i64, scalar, Datum::Known(value));
    }
    object
}

impl Memory {
    pub fn new(program: &Program) -> Memory {
        let (mut objects, mut variables) = (Table::default(), Vec::new());
        for (number, global) in (1..).zip(program.globals.iter()) {
            if let Global::Static(definition) = global {
                let mut object = static_object(definition);
                object.origin = Origin(number as u32);
                object.static_number = number as u32;
                object.is_shared = !definition.is_read_only;
                variables.extend(object.is_shared.then_some(number));
                objects.insert(number, object);
            }
        }
        let conventions = Conventions::of(program);
        let numbers = Numbers { by_thread: Vec::new(), next: conventions.first_made, origins: FxHashMap::default() };
        Memory {
            objects,
            numbers: Rc::new(RefCell::new(numbers)),
            variables: variables.into(),
            lasting: Rc::default(),
            first_free: Rc::default(),
            made_count: 0,
            number_limit: conventions.first_made,
            blocks_made: 0,
            changes: 0,
            misread_static: None,
            conventions,
        }
    }

    #[inline(always)]
    pub fn get(&self, number: usize) -> Option<&Object> {
        self.objects.get(number)
    }

    #[inline(always)]
    pub fn get_mut(&mut self, number: usize) -> &mut Object {
        self.changes += 1;
        self.objects.get_mut(number).expect("the object was just located")
    }

    /// The statics that can be written, each with its number.
    pub fn variables(&self) -> impl Iterator<Item = (usize, &Object)> {
        self.variables.iter().filter_map(|&number| Some((number, self.get(number)?)))
    }

    pub fn made_objects(&self) -> impl Iterator<Item = (usize, &Object)> {
        self.objects.iter_from(self.conventions.first_made)
    }

    pub fn add(&mut self, mut object: Object, made: Deed, maker: Maker) -> i128 {
        let (thread, numbers, first_free) =
            (made.0, &mut *self.numbers.borrow_mut(), Rc::make_mut(&mut self.first_free));
        numbers.by_thread.resize_with(numbers.by_thread.len().max(thread + 1), Vec::new);
        first_free.resize(first_free.len().max(thread + 1), 0);
        let own = &mut numbers.by_thread[thread];
        let slot =
            (first_free[thread]..own.len()).find(|&slot| self.objects.get(own[slot]).is_none()).unwrap_or(own.len());
        if slot == own.len() {
            own.push(numbers.next);
            numbers.next += 1;
        }
        first_free[thread] = slot + 1;
        let (number, next_origin) = (own[slot], Origin((self.conventions.first_made + numbers.origins.len()) as u32));
        self.blocks_made += usize::from(object.kind == Kind::Heap);
        self.made_count += 1;
        self.number_limit = self.number_limit.max(number + 1);
        self.changes += 1;
        if object.kind == Kind::Static {
            Rc::make_mut(&mut self.lasting).push(number);
        }
        object.made = made;
        object.slot = slot;
        object.serial = self.blocks_made;
        object.origin = *numbers.origins.entry(maker).or_insert(next_origin);
        self.objects.insert(number, object);
        address_of(number)
    }

    /// Lets a later object have the number of one that nothing points to.
    pub fn release(&mut self, number: usize) {
        if let Some(object) = self.objects.remove(number) {
            let first_free = &mut Rc::make_mut(&mut self.first_free)[object.made.0];
            *first_free = object.slot.min(*first_free);
            self.made_count -= 1;
        }
    }

    /// Notes that other threads may get to all that this value leads to.
    pub fn share(&mut self, value: Datum) {
        let mut waiting = match value {
            Datum::Known(address) if self.get(split_address(address).0).is_none_or(|object| object.is_shared) => return,
            _ => {
                let mut summariser = Summariser::new(self.conventions);
                summariser.add(value, POINTERS);
                summariser.finish().links
            }
        };
        while let Some(number) = waiting.pop() {
            if let Some(object) = self.get(number).filter(|object| !object.is_shared) {
                waiting.extend(&object.summary(self.conventions).links);
                self.get_mut(number).is_shared = true;
            }
        }
    }

    pub fn end_life(&mut self, address: i128, deed: Deed) {
        let object = self.get_mut(split_address(address).0);
        object.reset(Contents::Zero);
        object.ended = Some(deed);
    }

    pub fn free(&mut self, address: i128, deed: Deed) -> Result<(), Undefined> {
        let (number, offset) = split_address(address);
        match self.get(number) {
            _ if address == 0 => {}
            Some(Object { kind: Kind::Heap, ended: None, .. }) if offset == 0 => self.end_life(address, deed),
            _ => return Err(Undefined::InvalidFree),
        }
        Ok(())
    }

    pub fn reset(&mut self, address: i128, contents: Contents, oracle: &mut dyn Oracle) -> Result<(), Undefined> {
        let (number, _) = self.locate(address, 0, oracle)?;
        self.get_mut(number).reset(contents);
        Ok(())
    }

    /// For two objects of one size. It leaves the ghost slots alone.
    pub fn copy_contents(&mut self, target: usize, source: usize) {
        let source = self.get(source).expect("the object was just located").clone();
        self.get_mut(target).take_contents(&source);
        if self.get(target).is_some_and(|object| object.is_shared) {
            source.summary(self.conventions).links.iter().for_each(|&link| self.share(Datum::Known(address_of(link))));
        }
    }

    /// The object and the offset, if so many bytes are there.
    #[inline]
    pub fn locate(&self, address: i128, bytes: u8, oracle: &mut dyn Oracle) -> Result<(usize, i64), Undefined> {
        let (number, offset) = split_address(address);
        let fits = |object: &Object| match object.size {
            Datum::Known(size) => offset + i128::from(bytes) <= size,
            Datum::Open(size) => holds(!size.less_than(offset + i128::from(bytes)), oracle),
        };
        let is_valid = self.get(number).filter(|object| object.ended.is_none() && offset >= 0).is_some_and(fits);
        if is_valid { Ok((number, offset as i64)) } else { Err(Undefined::InvalidAccess) }
    }

    /// The same for a scalar in an object whose size is known.
    #[inline(always)]
    pub fn locate_known(&self, address: i128, scalar: Scalar) -> Option<(usize, i64, &Object)> {
        // That is what `split_address` gives for an address in an object, and it needs no wide arithmetic.
        let distance = u64::try_from(address).ok()?.checked_sub(address_of(1) as u64)?;
        let (number, offset) = (distance / OBJECT_STRIDE as u64 + 1, distance % OBJECT_STRIDE as u64);
        let object = self.get(number as usize)?;
        let fits = i128::from(offset + u64::from(scalar.bytes().max(1))) <= object.size.known()?;
        (fits && offset < LARGEST_OBJECT as u64 / 2 && object.ended.is_none()).then_some((
            number as usize,
            offset as i64,
            object,
        ))
    }

    /// `None` unless the load is valid and admitted, and finds a known value that was stored as this scalar.
    #[inline(always)]
    pub fn load_known(&self, access: Footprint, gate: &mut impl Gate) -> Option<i128> {
        let (_, offset, object) = self.locate_known(access.address, access.scalar)?;
        let value = object.read_whole(offset, access.scalar)?.known()?;
        (!object.is_shared || gate.admits(access, object.origin)).then_some(value)
    }

    /// Gives `None`, and stores nothing, unless the store is valid and admitted, and changes only its own scalar.
    #[inline(always)]
    pub fn store_known(&mut self, access: Footprint, value: i128, gate: &mut impl Gate) -> Option<()> {
        let (number, offset, object) = self.locate_known(access.address, access.scalar)?;
        let is_shared = object.is_shared;
        if object.kind == Kind::Literal || object.is_text() || is_shared && !gate.admits(access, object.origin) {
            return None;
        }
        self.get_mut(number).write_whole(offset, access.scalar, Datum::Known(value)).then_some(())?;
        if is_shared && value >= LARGEST_OBJECT {
            self.share(Datum::Known(value));
        }
        Some(())
    }

    pub fn load(&mut self, address: i128, scalar: Scalar, oracle: &mut dyn Oracle) -> Result<Datum, Stop> {
        let (number, offset) = self.locate(address, scalar.bytes().max(1), oracle)?;
        if let Some(value) = self.read(number, offset, scalar, oracle)? {
            return Ok(value);
        }
        if let Some(object) = self.get(number).filter(|object| object.forgotten_static != 0) {
            self.misread_static = Some(object.forgotten_static as usize);
            return Err(Stop::BadChoice);
        }
        let is_static = self.get(number).is_some_and(|object| object.kind == Kind::Static);
        let source = if is_static { Source::Input } else { Source::Uninitialised };
        let value = oracle.choose(source, scalar.nominal_range()).ok_or(Stop::BadChoice)?;
        self.get_mut(number).decide(offset, scalar, value);
        Ok(self.read(number, offset, scalar, oracle)?.expect("all bytes are decided"))
    }

    /// `None` if some of the bytes are still undecided.
    fn read(&self, number: usize, offset: i64, scalar: Scalar, oracle: &mut dyn Oracle) -> Result<Option<Datum>, Stop> {
        let object = self.get(number).expect("the object was just located");
        if let Some(value) = object.read_whole(offset, scalar) {
            return Ok(Some(value));
        }
        if !object.is_punned_by(offset, scalar) {
            return Ok(object.read(offset, scalar));
        }
        let mut numbers = object.excerpt(offset, scalar.bytes());
        let word = Scalar::unsigned(self.conventions.pointer.bytes());
        for (at, pointer) in object.pointers_in(offset, scalar.bytes()) {
            numbers.write(at, word, self.expose(pointer)?);
        }
        Ok(match scalar {
            Scalar::Pointer { .. } => numbers.read(offset, word).map(|bits| self.restore(bits, oracle)),
            _ => numbers.read(offset, scalar),
        })
    }

    pub fn store(&mut self, address: i128, scalar: Scalar, value: Datum, oracle: &mut dyn Oracle) -> Result<(), Stop> {
        let (number, offset) = self.locate(address, scalar.bytes().max(1), oracle)?;
        let object = self.get(number).expect("the object was just located");
        if object.kind == Kind::Literal {
            return Err(Undefined::InvalidAccess.into());
        }
        if object.is_punned_by(offset, scalar) {
            // What is left of a pointer is a number.
            for (at, pointer) in object.pointers_in(offset, scalar.bytes()) {
                let (word, bits) = (Scalar::unsigned(self.conventions.pointer.bytes()), self.expose(pointer)?);
                self.get_mut(number).write(at, word, bits);
            }
        }
        let object = self.get_mut(number);
        object.write(offset, scalar, value);
        if object.is_text() && !scalar.is_ghost() {
            object.write(0, Scalar::IS_WRITTEN, Datum::Known(1));
        }
        if object.is_shared {
            self.share(value);
        }
        Ok(())
    }

    /// The thread that holds the mutex at a valid address.
    pub fn owner_of(&self, mutex: i128) -> Option<ThreadId> {
        let (number, offset) = split_address(mutex);
        let owner = self.get(number)?.read(offset as i64, Scalar::OWNER)?.known()?;
        usize::try_from(owner).ok().filter(|&owner| owner != 0)
    }
}
