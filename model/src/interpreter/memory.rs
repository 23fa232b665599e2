//! The objects of a run. A copy shares them with the original until one of the two changes them.

use std::cell::RefCell;
use std::rc::Rc;

use super::datum::{Datum, Oracle, Source, holds};
use super::object::{Deed, Kind, Object};
use super::{Stop, ThreadId};
use crate::program::{Contents, Global, Program, Static, Undefined};
use crate::scalar::{LARGEST_OBJECT, OBJECT_STRIDE, Scalar, address_of, split_address};

/// The number of each thread's first object, its second, and so on. All copies of a run share it, so that an
/// address does not depend on how the threads were interleaved.
struct Numbers {
    by_thread: Vec<Vec<usize>>,
    next: usize,
}

#[derive(Clone)]
pub struct Memory {
    /// By number. The null object and the functions have none.
    pub objects: Vec<Option<Rc<Object>>>,
    numbers: Rc<RefCell<Numbers>>,
    /// For each thread, a slot below which all are in use.
    first_free: Vec<usize>,
    blocks_made: usize,
    /// How often an object has been made or changed.
    pub changes: usize,
    /// How it holds a pointer.
    pub pointer: Scalar,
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
        let statics = program.globals.iter().map(|global| match global {
            Global::Function(_) => None,
            Global::Static(definition) => Some(Rc::new(static_object(definition))),
        });
        let objects: Vec<_> = [None].into_iter().chain(statics).collect();
        let numbers = Rc::new(RefCell::new(Numbers { by_thread: Vec::new(), next: objects.len() }));
        Memory { objects, numbers, first_free: Vec::new(), blocks_made: 0, changes: 0, pointer: program.pointer }
    }

    #[inline]
    pub fn get(&self, number: usize) -> Option<&Object> {
        self.objects.get(number)?.as_deref()
    }

    #[inline]
    fn get_mut(&mut self, number: usize) -> &mut Object {
        self.changes += 1;
        Rc::make_mut(self.objects[number].as_mut().expect("the object was just located"))
    }

    pub fn add(&mut self, mut object: Object, made: Deed) -> i128 {
        let (thread, numbers) = (made.0, &mut *self.numbers.borrow_mut());
        numbers.by_thread.resize_with(numbers.by_thread.len().max(thread + 1), Vec::new);
        self.first_free.resize(self.first_free.len().max(thread + 1), 0);
        let own = &mut numbers.by_thread[thread];
        let is_free = |&slot: &usize| self.objects.get(own[slot]).is_none_or(Option::is_none);
        let slot = (self.first_free[thread]..own.len()).find(is_free).unwrap_or(own.len());
        if slot == own.len() {
            own.push(numbers.next);
            numbers.next += 1;
        }
        self.first_free[thread] = slot + 1;
        self.blocks_made += usize::from(object.kind == Kind::Heap);
        self.changes += 1;
        object.made = made;
        object.slot = slot;
        object.serial = self.blocks_made;
        self.objects.resize(self.objects.len().max(own[slot] + 1), None);
        self.objects[own[slot]] = Some(Rc::new(object));
        address_of(own[slot])
    }

    /// Lets a later object have the number of one that nothing points to.
    pub fn release(&mut self, number: usize) {
        if let Some(object) = self.objects[number].take() {
            self.first_free[object.made.0] = self.first_free[object.made.0].min(object.slot);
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

    /// `None` unless the load is valid, and finds a known value that was stored as this scalar.
    #[inline(always)]
    pub fn load_known(&self, address: i128, scalar: Scalar) -> Option<i128> {
        let (_, offset, object) = self.locate_known(address, scalar)?;
        object.read_whole(offset, scalar)?.known()
    }

    /// Gives `None`, and stores nothing, unless the store is valid and changes no more than its own scalar.
    #[inline(always)]
    pub fn store_plainly(&mut self, address: i128, scalar: Scalar, value: Datum) -> Option<()> {
        let (number, offset, object) = self.locate_known(address, scalar)?;
        let is_plain = object.kind != Kind::Literal && !object.is_text();
        (is_plain && self.get_mut(number).write_whole(offset, scalar, value)).then_some(())
    }

    pub fn load(&mut self, address: i128, scalar: Scalar, oracle: &mut dyn Oracle) -> Result<Datum, Stop> {
        let (number, offset) = self.locate(address, scalar.bytes().max(1), oracle)?;
        if let Some(value) = self.read(number, offset, scalar, oracle)? {
            return Ok(value);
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
        let word = Scalar::unsigned(self.pointer.bytes());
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
                let (word, bits) = (Scalar::unsigned(self.pointer.bytes()), self.expose(pointer)?);
                self.get_mut(number).write(at, word, bits);
            }
        }
        let object = self.get_mut(number);
        object.write(offset, scalar, value);
        if object.is_text() && !scalar.is_ghost() {
            object.write(0, Scalar::IS_WRITTEN, Datum::Known(1));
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
