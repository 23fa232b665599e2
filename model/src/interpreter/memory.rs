//! The objects of a run and their contents.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::program::{Access, Shape, Static, Storage, Undefined};
use crate::scalar::{Scalar, address_of, split_address};
use crate::term::Term;

#[derive(Clone)]
struct Object {
    shape: Arc<Shape>,
    size: i128,
    is_heap: bool,
    is_alive: bool,
    /// Whether bytes outside `cells` are zero. If not, the first read decides them.
    zeroed: bool,
    /// Whole values by offset, so that a pointer keeps its object. They do not overlap.
    cells: BTreeMap<i128, (Scalar, i128)>,
    ghosts: BTreeMap<(i128, Scalar), i128>,
}

#[derive(Clone)]
pub struct Memory {
    objects: Vec<Object>,
    /// How many of them are on the heap.
    blocks: usize,
}

fn known(term: Term) -> i128 {
    term.as_constant().expect("an operation on constants folds")
}

fn byte_of(scalar: Scalar, value: i128, index: i128) -> i128 {
    (known(scalar.encode(value.into())) >> (8 * index)) & 0xff
}

impl Object {
    fn overlapping(&self, offset: i128, bytes: u8) -> Vec<(i128, Scalar, i128)> {
        let near = self.cells.range(offset - 7..offset + i128::from(bytes));
        let cells = near.map(|(&start, &(scalar, value))| (start, scalar, value));
        cells.filter(|&(start, scalar, _)| start + i128::from(scalar.bytes()) > offset).collect()
    }

    fn read(&mut self, offset: i128, scalar: Scalar, if_undecided: i128) -> i128 {
        if scalar.is_ghost() {
            return self.ghosts.get(&(offset, scalar)).copied().unwrap_or(0);
        }
        let fallback = if self.zeroed { 0 } else { scalar.range().nearest(if_undecided) };
        let cells = self.overlapping(offset, scalar.bytes());
        match cells[..] {
            [] => {
                self.cells.insert(offset, (scalar, fallback));
                fallback
            }
            [(start, stored, value)] if start == offset && stored == scalar => value,
            _ => {
                let mut bits = 0;
                for index in 0..i128::from(scalar.bytes()) {
                    let at = offset + index;
                    let holder = cells
                        .iter()
                        .find(|(start, stored, _)| (*start..start + i128::from(stored.bytes())).contains(&at));
                    let byte = match holder {
                        Some(&(start, stored, value)) => byte_of(stored, value, at - start),
                        None => self.read(at, Scalar::unsigned(1), byte_of(scalar, fallback, index)),
                    };
                    bits |= byte << (8 * index);
                }
                known(scalar.decode(bits.into()))
            }
        }
    }

    fn write(&mut self, offset: i128, scalar: Scalar, value: i128) {
        if scalar.is_ghost() {
            self.ghosts.insert((offset, scalar), value);
            return;
        }
        let written = offset..offset + i128::from(scalar.bytes());
        for (start, stored, old) in self.overlapping(offset, scalar.bytes()) {
            self.cells.remove(&start);
            for at in (start..start + i128::from(stored.bytes())).filter(|at| !written.contains(at)) {
                self.cells.insert(at, (Scalar::unsigned(1), byte_of(stored, old, at - start)));
            }
        }
        self.cells.insert(offset, (scalar, value));
    }
}

impl Hash for Memory {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.objects.iter().for_each(|object| {
            (object.size, object.is_alive, object.zeroed, &object.cells, &object.ghosts).hash(hasher)
        });
    }
}

impl Memory {
    /// Has only object 0, which no access reaches.
    pub fn new() -> Memory {
        let mut memory = Memory { objects: Vec::new(), blocks: 0 };
        memory.add_inaccessible("NULL");
        memory
    }

    pub fn add_inaccessible(&mut self, name: &str) {
        let address = self.allocate(Shape::plain(name), 0, Storage::Stack, true);
        self.end_life(address);
    }

    pub fn add_static(&mut self, object: &Static) -> i128 {
        let address = self.allocate(object.shape.clone(), object.size, Storage::Stack, !object.is_external);
        for &(offset, scalar, value) in &object.contents {
            self.objects[split_address(address).0].write(offset, scalar, value);
        }
        address
    }

    pub fn allocate(&mut self, shape: Arc<Shape>, size: i128, storage: Storage, zeroed: bool) -> i128 {
        let (cells, ghosts) = (BTreeMap::new(), BTreeMap::new());
        let shape = match storage {
            Storage::Stack => shape,
            Storage::Heap => {
                self.blocks += 1;
                Arc::new(Shape { name: format!("{}{}", shape.name, self.blocks), layout: shape.layout.clone() })
            }
        };
        self.objects.push(Object {
            shape,
            size,
            is_heap: storage == Storage::Heap,
            is_alive: true,
            zeroed,
            cells,
            ghosts,
        });
        address_of(self.objects.len() - 1)
    }

    pub fn end_life(&mut self, address: i128) {
        self.objects[split_address(address).0].is_alive = false;
    }

    pub fn free(&mut self, address: i128) -> Result<(), Undefined> {
        let (index, offset) = split_address(address);
        match self.objects.get_mut(index) {
            _ if address == 0 => {}
            Some(object) if offset == 0 && object.is_heap && object.is_alive => object.is_alive = false,
            _ => return Err(Undefined::InvalidFree),
        }
        Ok(())
    }

    pub fn reset(&mut self, address: i128, zeroed: bool) -> Result<(), Undefined> {
        let (object, _) = self.locate(address, 0)?;
        object.cells.clear();
        object.ghosts.clear();
        object.zeroed = zeroed;
        Ok(())
    }

    fn locate(&mut self, address: i128, bytes: u8) -> Result<(&mut Object, i128), Undefined> {
        let (index, offset) = split_address(address);
        let valid = |object: &&mut Object| object.is_alive && offset >= 0 && offset + i128::from(bytes) <= object.size;
        Ok((self.objects.get_mut(index).filter(valid).ok_or(Undefined::InvalidAccess)?, offset))
    }

    pub fn is_valid(&mut self, address: i128, access: &Access) -> bool {
        self.locate(address, access.scalar.bytes()).is_ok()
    }

    /// Bytes that were never written become those of `if_undecided`.
    pub fn load(&mut self, address: i128, access: &Access, if_undecided: i128) -> Result<i128, Undefined> {
        let (object, offset) = self.locate(address, access.scalar.bytes())?;
        Ok(object.read(offset, access.scalar, if_undecided))
    }

    pub fn store(&mut self, address: i128, access: &Access, value: i128) -> Result<(), Undefined> {
        let (object, offset) = self.locate(address, access.scalar.bytes())?;
        object.write(offset, access.scalar, value);
        Ok(())
    }

    /// The C name of what lies at an address, if it is in an object.
    pub fn name_of(&self, address: i128, outermost: bool) -> Option<String> {
        let (index, offset) = split_address(address);
        self.objects.get(index).filter(|_| index != 0).map(|object| object.shape.part_name(offset, outermost))
    }
}
