//! The objects that the threads' graphs work on.
//!
//! A pool stands for all blocks that one place allocates. Its blocks lie as far apart as objects do, so to the
//! analysis of pointers it is one array.

use std::collections::BTreeMap;
use std::sync::Arc;

use propter_model::interval::Interval;
use propter_model::program::{Global, Program, Static};
use propter_model::scalar::{OBJECT_STRIDE, address_of};
use propter_model::shape::Shape;
use propter_model::source::Span;
use propter_model::term::Term;

use crate::offsets::Offsets;

/// The main thread is 0. A thread's number in the program is one more.
pub type ThreadIndex = usize;

/// No place allocates this many blocks in a run.
pub const POOL_BLOCKS: i128 = 1 << 48;
/// The number of a pool is a multiple of this.
const POOL_UNIT: usize = 1 << 49;
const MOST_POOLS: usize = 500;

/// The instruction that allocates an object.
pub type Site = usize;

#[derive(Clone)]
pub struct Object<'p> {
    pub shape: Arc<Shape>,
    /// Of a pool, the size of every block, or an array of sizes by the block's offset.
    pub size: Term,
    pub zeroed: bool,
    pub is_heap: bool,
    pub is_pool: bool,
    pub is_text: bool,
    pub definition: Option<&'p Static>,
    pub site: Option<Site>,
    /// Of an object that a run makes, where it counts as declared or allocated.
    pub declared: Span,
    /// The template whose instances each have their own at this address. No pointer to it may leave its thread.
    pub private_to: Option<ThreadIndex>,
    /// The thread in which it stands for one object after another, if a pointer to an earlier one would matter.
    pub reused_by: Option<ThreadIndex>,
}

#[derive(Clone)]
pub struct Objects<'p> {
    /// By number. Functions and the null object have none.
    single: Vec<Option<Object<'p>>>,
    pools: Vec<Object<'p>>,
    globals: &'p [Global],
}

impl<'p> Object<'p> {
    pub fn of_static(definition: &'p Static) -> Object<'p> {
        let plain = Object::new(definition.shape.clone(), definition.size.into(), !definition.is_external);
        Object { definition: Some(definition), ..plain }
    }

    pub fn new(shape: Arc<Shape>, size: Term, zeroed: bool) -> Object<'p> {
        Object {
            shape,
            size,
            zeroed,
            is_heap: false,
            is_pool: false,
            is_text: false,
            definition: None,
            site: None,
            declared: Span::default(),
            private_to: None,
            reused_by: None,
        }
    }

    /// The offset 0, and in a pool that of every block.
    pub fn starts(&self) -> Offsets {
        let blocks = Offsets { base: 0, stride: OBJECT_STRIDE, range: Interval::new(0, POOL_BLOCKS * OBJECT_STRIDE) };
        if self.is_pool { blocks } else { Offsets::at(0) }
    }

    /// No offset from this on is valid.
    pub fn end(&self) -> i128 {
        self.size.range().high + if self.is_pool { POOL_BLOCKS * OBJECT_STRIDE } else { 0 }
    }
}

impl<'p> Objects<'p> {
    pub fn new(program: &'p Program) -> Objects<'p> {
        let statics = program.globals.iter().map(|global| match global {
            Global::Function(_) => None,
            Global::Static(definition) => Some(Object::of_static(definition)),
        });
        Objects { single: [None].into_iter().chain(statics).collect(), pools: Vec::new(), globals: &program.globals }
    }

    /// Gives its address.
    pub fn add(&mut self, object: Object<'p>) -> i128 {
        if object.is_pool {
            self.pools.push(object);
            return address_of(self.pools.len().min(MOST_POOLS) * POOL_UNIT);
        }
        self.single.push(Some(object));
        address_of(self.single.len() - 1)
    }

    pub fn get(&self, number: usize) -> Option<&Object<'p>> {
        match (number / POOL_UNIT, number % POOL_UNIT) {
            (0, _) => self.single.get(number)?.as_ref(),
            (pool, 0) => self.pools.get(pool - 1),
            _ => None,
        }
    }

    /// Whether the number is that of an object or a function, and not of an integer that was cast to a pointer.
    pub fn has(&self, number: usize) -> bool {
        (1..self.single.len()).contains(&number) || self.get(number).is_some()
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, &Object<'p>)> {
        let single = self.single.iter().enumerate().filter_map(|(number, object)| Some((number, object.as_ref()?)));
        single.chain((1..).map(|pool| pool * POOL_UNIT).zip(&self.pools))
    }

    /// The last pool of heap blocks that passes the test, or else the last such block.
    pub fn latest(&self, test: impl Fn(&Object) -> bool) -> Option<&Object<'p>> {
        self.single.iter().flatten().chain(&self.pools).rfind(|object| object.is_heap && test(object))
    }

    /// By number, with the functions.
    pub fn shapes(&self) -> BTreeMap<usize, Arc<Shape>> {
        let functions = (1..).zip(self.globals).filter_map(|(number, global)| match global {
            Global::Function(function) if function.address_taken => Some((number, Shape::plain(&function.name).into())),
            _ => None,
        });
        functions.chain(self.iter().map(|(number, object)| (number, object.shape.clone()))).collect()
    }

    pub fn is_full(&self) -> bool {
        self.pools.len() > MOST_POOLS
    }

    /// How many there are of each kind.
    pub fn mark(&self) -> (usize, usize) {
        (self.single.len(), self.pools.len())
    }

    pub fn has_block_since(&self, mark: (usize, usize)) -> bool {
        self.single[mark.0..].iter().flatten().next_back().is_some_and(|object| object.is_heap)
    }

    pub fn truncate(&mut self, mark: (usize, usize)) {
        self.single.truncate(mark.0);
        self.pools.truncate(mark.1);
    }
}
