//! What the builder has learnt of the program. A step that meets something new notes it here, and the builder starts
//! again. None of it is trusted: a plan that does not fit the program only leads to hazards.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use propter_model::program::{Function, Global, Program, Storage};
use propter_model::shape::Layout;
use propter_model::source::Span;
use rustc_hash::FxHashMap;

use super::state::Address;
use crate::{Array, Mode};

/// A function together with the calls that lead to it, from the start of the program.
pub type ContextId = usize;

/// An instruction in one context.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Site {
    pub context: ContextId,
    pub block: usize,
    pub position: usize,
}

pub struct Context<'p> {
    pub function: &'p Function,
    /// The call, or the creation of the thread.
    pub parent: Option<Site>,
    pub is_thread: bool,
    pub depth: usize,
}

/// Where objects come from. An object that exists once has the number of its origin.
pub struct Origin {
    pub name: String,
    pub layout: Arc<Layout>,
    pub storage: Storage,
    pub span: Span,
    /// Only what the first thread allocates can be taken to exist once.
    pub is_first_threads: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Source {
    /// With how many objects the site has made earlier in the step.
    Allocation(Site, usize),
    Element(Array),
    ThreadLocal(usize),
}

/// An array in an object that exists once, which the program indexes with values that are not constant.
#[derive(Clone, Copy, Debug)]
pub struct Region {
    pub array: Array,
    pub stride: i128,
    /// `None` if it goes on to the end of the object.
    pub length: Option<i128>,
    pub mode: Mode,
}

/// How the nodes of a list point to each other.
#[derive(Clone, Copy)]
pub struct Link {
    /// Where a node keeps the pointer.
    pub field: i128,
    /// Where in the next node it points.
    pub entry: i128,
}

#[derive(Default)]
pub struct Plan<'p> {
    pub contexts: Vec<Context<'p>>,
    context_ids: FxHashMap<(Option<Site>, usize), ContextId>,
    pub origins: Vec<Origin>,
    origin_ids: FxHashMap<Source, usize>,
    /// The origins whose objects exist once, and those of which that has turned out to be false.
    pub single: BTreeSet<usize>,
    pub repeated: BTreeSet<usize>,
    pub regions: BTreeMap<Array, Region>,
    /// The arrays into which a pointer is kept that stands for more than one element.
    pub sliced: BTreeSet<Array>,
    /// The instructions that hand on a pointer to an element.
    pub binding: BTreeSet<Site>,
    /// By the cell that points to the first node.
    pub links: BTreeMap<Address, Link>,
    /// The cells that point to the last node of a list.
    pub tails: BTreeSet<Address>,
    /// The cells that have pointed to the same node as another. One of each two may be a tail.
    pub twins: BTreeSet<Address>,
    /// The heads of the loops that are not unrolled.
    pub rolled: BTreeSet<Site>,
    /// The instructions that may not follow the point where a step becomes visible.
    pub early: BTreeSet<Site>,
    /// The instructions that may follow only private work.
    pub blocking: BTreeSet<Site>,
    /// For each origin, how often each variable of the user's has pointed to its objects.
    pub pointer_names: BTreeMap<usize, BTreeMap<&'p str, usize>>,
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

impl Region {
    pub fn contains(&self, offset: i128) -> bool {
        self.array.1 <= offset && self.length.is_none_or(|length| offset < self.array.1 + length * self.stride)
    }

    pub fn is_whole_object(&self) -> bool {
        self.array.1 == 0 && self.length.is_none()
    }
}

impl<'p> Plan<'p> {
    pub fn new(program: &'p Program) -> Plan<'p> {
        let lasting = |name: &str, layout, span| Origin {
            name: name.into(),
            layout,
            storage: Storage::Lasting,
            span,
            is_first_threads: false,
        };
        let plain = || lasting("", Arc::new(Layout::Plain), Span::default());
        let of_global = |global: &Global| match global {
            Global::Function(_) => plain(),
            Global::Static(own) => lasting(&own.shape.name, own.shape.layout.clone(), own.declared.unwrap_or_default()),
        };
        Plan {
            origins: [plain()].into_iter().chain(program.globals.iter().map(of_global)).collect(),
            ..Plan::default()
        }
    }

    pub fn context(
        &mut self,
        parent: Option<Site>,
        number: usize,
        function: &'p Function,
        is_thread: bool,
    ) -> ContextId {
        let depth = parent.map_or(0, |site| self.contexts[site.context].depth + 1);
        *self.context_ids.entry((parent, number)).or_insert_with(|| {
            self.contexts.push(Context { function, parent, is_thread, depth });
            self.contexts.len() - 1
        })
    }

    pub fn origin(&mut self, source: Source, describe: impl FnOnce(&Self) -> Origin) -> usize {
        if let Some(&known) = self.origin_ids.get(&source) {
            return known;
        }
        self.origins.push(describe(self));
        self.origin_ids.insert(source, self.origins.len() - 1);
        self.origins.len() - 1
    }

    /// Takes the origin's objects to exist once from now on, unless they are known not to.
    pub fn make_single(&mut self, origin: usize) -> bool {
        self.origins[origin].is_first_threads && !self.repeated.contains(&origin) && self.single.insert(origin)
    }

    pub fn regions_of(&self, object: usize) -> impl Iterator<Item = &Region> {
        self.regions.range((object, i128::MIN)..=(object, i128::MAX)).map(|entry| entry.1)
    }

    pub fn region_at(&self, object: usize, offset: i128) -> Option<Region> {
        self.regions_of(object).find(|region| region.is_whole_object() || region.contains(offset)).copied()
    }

    /// The spans of the instruction and of the calls that lead to it in its thread, innermost first.
    pub fn spans(&self, site: Site) -> impl Iterator<Item = Span> {
        let caller = |site: &Site| Some(&self.contexts[site.context]).filter(|own| !own.is_thread)?.parent;
        std::iter::successors(Some(site), caller).map(|site| {
            let block = &self.contexts[site.context].function.blocks[site.block];
            block.instructions.get(site.position).map_or(block.exit.1, |instruction| instruction.1)
        })
    }
}
