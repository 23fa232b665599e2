//! The objects that pointers lead to. One stands for a function, a static, or all that one instance allocates at one
//! place.

use propter_model::interval::Interval;
use propter_model::program::{Contents, Global, Program, Static, Storage};
use propter_model::source::Span;
use propter_model::variable::Variable;

use crate::body::{ARGUMENTS, Action};
use crate::instances::{Instances, Site};
use crate::offsets::Extent;

pub type ObjectId = u32;

/// What a pointer leads to that comes from outside the program, or that is put together from numbers.
pub const OUTSIDE: ObjectId = 0;
/// What one leads to that may never have been set.
pub const UNSET: ObjectId = u32::MAX;
/// [`Program::allocation_site`] looks at so many calls.
const NAMING_CALLS: usize = 3;

#[derive(Clone, Copy)]
pub enum Birth<'p> {
    Static(&'p Static),
    Allocation(Site),
    /// A function, or the bytes that a copy is about to write.
    Other,
}

pub struct Object<'p> {
    pub birth: Birth<'p>,
    pub size: Option<i64>,
    /// Whether its bytes start out with no value that the program may use as a pointer.
    pub starts_unset: bool,
    /// Whether a thread besides the one that made it can get a pointer to it.
    pub is_shared: bool,
    /// Whether a run has at most one such object.
    pub is_single: bool,
}

impl<'p> Object<'p> {
    pub fn new(birth: Birth<'p>, size: Option<i64>) -> Object<'p> {
        Object { birth, size, starts_unset: false, is_shared: false, is_single: false }
    }

    /// [`OUTSIDE`], and then the globals by their numbers.
    pub fn initial(program: &'p Program) -> Vec<Object<'p>> {
        let globals = program.globals.iter().map(|global| match global {
            Global::Function(_) => Object::new(Birth::Other, Some(0)),
            Global::Static(own) => {
                let size = Some(own.size as i64).filter(|_| !own.is_external);
                Object { is_single: !own.is_thread_local, ..Object::new(Birth::Static(own), size) }
            }
        });
        [Object::new(Birth::Other, Some(0))].into_iter().chain(globals).collect()
    }

    pub fn allocated(instances: &Instances<'p>, site: Site) -> Object<'p> {
        let Action::Allocate { size, storage, contents, shape, .. } = instances.operation(site).action else {
            unreachable!("the site allocates")
        };
        let starts_unset = contents == Contents::Any && storage != Storage::Lasting && shape.name != ARGUMENTS;
        Object { starts_unset, ..Object::new(Birth::Allocation(site), instances.length(site.instance, size)) }
    }

    pub fn is_read_only(&self) -> bool {
        matches!(self.birth, Birth::Static(own) if own.is_read_only)
    }

    /// The part of the extent at which a valid access can start.
    pub fn clip(&self, extent: Extent) -> Option<Extent> {
        let valid = self.size.map_or(Interval::at_least(0), |size| Interval::new(0, (size - 1).into()));
        Some(Extent { start: extent.start.within(valid).filter(|_| extent.bytes > 0)?, ..extent })
    }

    /// The variables that the interpreter may take it for. There are several if that depends on the caller.
    pub fn variables(&self, instances: &Instances<'p>) -> Vec<Variable> {
        let program = instances.program;
        let site = match self.birth {
            Birth::Static(definition) => return vec![Variable::of_static(program, definition)],
            Birth::Allocation(site) => site,
            Birth::Other => return Vec::new(),
        };
        let operation = instances.operation(site);
        let Action::Allocate { storage, shape, .. } = operation.action else { unreachable!("the site allocates") };
        if storage != Storage::Heap {
            let places = instances.statements(site.instance, operation.span);
            return places.into_iter().map(|declared| Variable::on_stack(shape, declared)).collect();
        }
        let is_typed = |span: &Span| program.block_types.contains_key(&(span.file, span.line));
        let is_enough = |stack: &[Span]| stack.len() == NAMING_CALLS || stack.iter().any(is_typed);
        let stacks = instances.stacks(site.instance, operation.span, is_enough);
        let mut places: Vec<Span> =
            stacks.into_iter().map(|stack| program.allocation_site(stack.into_iter())).collect();
        places.sort_unstable();
        places.dedup();
        places.into_iter().map(|place| Variable::on_heap(program, place)).collect()
    }
}
