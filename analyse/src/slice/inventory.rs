//! What all slices of a program share: the code that some thread gets to, and what each operation may write.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use petgraph::graph::DiGraph;
use propter_model::term::Term;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::awaits::{self, Await};
use super::primitives::Primitives;
use crate::body::{Action, Body, Edge, Exit, Mode};
use crate::flow::locks::PlaceId;
use crate::instances::{InstanceId, Instances, Site};
use crate::library::CREATE;
use crate::objects::ObjectId;
use crate::offsets::Extent;
use crate::{Results, Table};

/// The one address that something has in a run: an object of which there is only one, and an offset.
pub type Address = (ObjectId, i64);

/// How threads get to an operation.
pub struct Arrival {
    /// Whether no thread has been created yet, and whether no other can see what it does.
    pub is_alone: bool,
    pub is_unobserved: bool,
    /// The locks that some thread is sure to hold there.
    pub locks: Table<PlaceId>,
}

/// Operations, by the memory that they may change. Many share one long list of extents.
#[derive(Default)]
pub struct Writers(IndexMap<Vec<(ObjectId, Extent)>, Vec<Site>, FxBuildHasher>);

impl Writers {
    pub fn add(&mut self, extents: Vec<(ObjectId, Extent)>, site: Site) {
        self.0.entry(extents).or_default().push(site);
    }

    pub fn of(&self, object: ObjectId, extent: Extent) -> impl Iterator<Item = Site> {
        let meets = move |all: &[(ObjectId, Extent)]| {
            all.binary_search_by_key(&object, |own| own.0).is_ok_and(|at| all[at].1.overlaps(extent))
        };
        self.0.iter().filter(move |own| meets(own.0)).flat_map(|own| own.1.iter().copied())
    }
}

pub struct Inventory<'a, 'p> {
    pub results: &'a Results<'p>,
    pub instances: &'a Instances<'p>,
    /// The operations that use memory, call or wait.
    pub arrivals: IndexMap<Site, Arrival, FxBuildHasher>,
    /// The edges that can be taken, by instance, block and index; and the blocks whose exit can be reached.
    pub edges: FxHashSet<(InstanceId, usize, usize)>,
    pub finished: FxHashSet<(InstanceId, usize)>,
    /// The instances that end their thread themselves.
    pub endings: BTreeSet<InstanceId>,
    pub recursive: FxHashSet<InstanceId>,
    pub writers: Writers,
    pub primitives: Primitives,
    pub awaits: Vec<Await>,
}

impl<'a, 'p> Inventory<'a, 'p> {
    pub fn of(results: &'a Results<'p>) -> Self {
        let mut this = Inventory {
            results,
            instances: &results.pointers.instances,
            arrivals: IndexMap::default(),
            edges: FxHashSet::default(),
            finished: FxHashSet::default(),
            endings: BTreeSet::new(),
            recursive: FxHashSet::default(),
            writers: Writers::default(),
            primitives: Primitives::default(),
            awaits: Vec::new(),
        };
        for context in &results.flow.contexts {
            let instance = context.instance;
            this.edges.extend(context.edges.iter().map(|&(block, index)| (instance, block, index)));
            this.finished.extend(context.finished.iter().map(|&block| (instance, block)));
            this.endings.extend((!context.ends.is_empty()).then_some(instance));
            for visit in &context.visits {
                let new = || Arrival { is_alone: true, is_unobserved: true, locks: Table::default() };
                let arrival = this.arrivals.entry(Site { instance, operation: visit.operation }).or_insert_with(new);
                arrival.is_alone &= visit.is_alone;
                arrival.is_unobserved &= visit.is_alone || visit.is_fresh[0];
                let held = visit.locks.all().iter().filter(|held| held.least > 0 && held.mode != Mode::Passed);
                arrival.locks.extend(held.map(|held| held.place));
            }
        }
        for &site in this.arrivals.keys() {
            let Some(mut extents) = results.pointers.written(site) else { continue };
            extents.retain(|own| results.pointers.objects[own.0 as usize].is_single);
            this.writers.add(extents, site);
        }
        this.recursive = this.on_cycles_of_calls();
        this.primitives = Primitives::of(&this);
        this.awaits = awaits::find(&this);
        this
    }

    fn on_cycles_of_calls(&self) -> FxHashSet<InstanceId> {
        let calls =
            self.arrivals.keys().flat_map(|&site| self.callees(site).iter().map(move |&own| (site.instance, own)));
        let graph = DiGraph::<(), ()>::from_edges(calls.map(|(from, to)| (from as u32, to as u32)));
        let components = petgraph::algo::kosaraju_scc(&graph).into_iter();
        let cycles = components.filter(|members| members.len() > 1 || graph.contains_edge(members[0], members[0]));
        cycles.flatten().map(|node| node.index()).collect()
    }

    pub fn body(&self, instance: InstanceId) -> &'a Body<'p> {
        &self.instances.all[instance].body
    }

    pub fn action(&self, site: Site) -> &'a Action<'p> {
        &self.body(site.instance).operations[site.operation].action
    }

    /// Those of an instance's operations that some thread gets to, and that use memory, call or wait.
    pub fn sites(&self, instance: InstanceId) -> impl Iterator<Item = Site> {
        let all = (0..self.body(instance).operations.len()).map(move |operation| Site { instance, operation });
        all.filter(|site| self.arrivals.contains_key(site))
    }

    /// Empty unless the site is a call.
    pub fn callees(&self, site: Site) -> &'a [InstanceId] {
        if let Action::Call { .. } = self.action(site) { self.instances.callees(site) } else { &[] }
    }

    /// The calls and creations that lead to the instance.
    pub fn callers(&self, instance: InstanceId) -> impl Iterator<Item = Site> {
        self.instances.all[instance].callers.iter().copied().filter(|site| self.arrivals.contains_key(site))
    }

    /// The model that the site calls by its name, with the arguments.
    pub fn model_called(&self, site: Site) -> Option<(InstanceId, &'a [Term])> {
        let (&[callee], Action::Call { callee: address, arguments, .. }) = (self.callees(site), self.action(site))
        else {
            return None;
        };
        (address.as_constant().is_some() && !self.instances.all[callee].is_users).then_some((callee, arguments))
    }

    /// Where a valid use of the pointer leads, if that is always the same place.
    pub fn address(&self, instance: InstanceId, pointer: Term) -> Option<Address> {
        let pointers = &self.results.pointers;
        pointers.single(&pointers.extents(instance, pointer, Some(1)))
    }

    /// The family of the lock, if a slice can keep it.
    pub fn family_at(&self, place: PlaceId) -> Option<usize> {
        let address = self.results.pointers.single(&self.results.flow.places.all[place].extents)?;
        self.primitives.families[self.primitives.objects.get_index_of(&address)?]
    }

    /// The operations inside a call of this model, unless it may run code of the user's or end the thread.
    fn inside_plain_call(&self, site: Site, name: &str) -> Option<Vec<Site>> {
        let mut inside = Table::from_iter([self.model_called(site).filter(|own| self.body(own.0).name() == name)?.0]);
        let (mut sites, mut next) = (Vec::new(), 0);
        while let Some(&instance) = inside.get_index(next) {
            // A hook that no model defines is an empty function.
            let is_users = self.instances.all[instance].is_users && !self.body(instance).operations.is_empty();
            if is_users || self.endings.contains(&instance) {
                return None;
            }
            sites.extend(self.sites(instance));
            inside.extend(self.sites(instance).flat_map(|own| self.callees(own).iter().copied()));
            next += 1;
        }
        Some(sites)
    }

    /// If the site does nothing but create a thread, the instance that starts it.
    pub fn started_by(&self, site: Site) -> Option<InstanceId> {
        let mut inside = self.inside_plain_call(site, CREATE)?.into_iter();
        let spawn = inside.find(|&own| matches!(self.action(own), Action::Spawn { .. }))?;
        self.instances.callees(spawn).first().copied()
    }

    /// The joins that do nothing but wait for the threads of a known creation, each with the instance that starts those.
    pub fn plain_joins(&self) -> FxHashMap<Site, InstanceId> {
        let joins = self.results.awaited.iter().filter(|own| self.arrivals.contains_key(own.0));
        let plain = joins.filter(|own| self.inside_plain_call(*own.0, "pthread_join").is_some());
        plain.filter_map(|(&site, awaited)| Some((site, self.started_by(awaited.creation)?))).collect()
    }

    /// The edges out of the block that a thread can take.
    pub fn successors(&self, instance: InstanceId, block: usize) -> impl Iterator<Item = &'a Edge> {
        let edges = self.body(instance).edges(block).iter().enumerate();
        edges.filter(move |own| self.edges.contains(&(instance, block, own.0))).map(|own| own.1)
    }

    /// `None` if no thread gets to the end of the block.
    pub fn exit(&self, instance: InstanceId, block: usize) -> Option<&'a Exit> {
        self.finished.contains(&(instance, block)).then(|| &self.body(instance).blocks[block].exit)
    }
}
