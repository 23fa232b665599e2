//! Where pointers lead: Andersen's analysis (1994), with offsets, and with the call graph built on the way.
//!
//! Each value of each instance is a node, and so is each extent of an object that is written or read. An edge says that
//! one node has all the pointees of another. The order of statements plays no part.

mod cells;
mod exposure;

use std::collections::VecDeque;

use propter_model::program::Program;
use propter_model::scalar::{POINTERS, split_address};
use propter_model::term::{Term, Var};
use rustc_hash::FxHashMap;

use crate::body::{Action, Exit};
use crate::formats::FORMAT;
use crate::instances::{InstanceId, Instances, Site};
use crate::objects::{Birth, OUTSIDE, Object, ObjectId, UNSET};
use crate::offsets::{Extent, Offsets};
use crate::sources::{Reader, Source};
use crate::{Budget, Exhausted, Table, World};
use cells::{Cells, Copying};

/// The offsets of a pointee may grow so often before their bounds are given up.
const MOST_GROWTHS: u8 = 4;

type Node = u32;
/// An index into [`Pointers::offsets`].
type Shift = u32;
const NO_SHIFT: Shift = 0;

#[derive(Clone, Copy)]
struct Pointee {
    object: ObjectId,
    offsets: Shift,
    growths: u8,
    /// Whether the node's edges and uses have yet to hear of it.
    is_news: bool,
}

/// What is done with each pointee of a node.
#[derive(Clone, Copy)]
enum Use {
    Load {
        target: Node,
        bytes: i64,
    },
    Store {
        value: Node,
        length: Option<i64>,
        is_whole: bool,
    },
    CopyFrom {
        buffer: ObjectId,
        length: Option<i64>,
    },
    CopyTo {
        buffer: ObjectId,
    },
    Call(Site),
    /// The callee is not known, and the pointees are all that is exposed.
    CallIfSuited(Site),
    Expose,
    /// So many bytes are read as numbers.
    Reveal {
        length: Option<i64>,
    },
}

#[derive(Default)]
struct NodeData {
    /// Sorted by object.
    pointees: Vec<Pointee>,
    is_exposed: bool,
    edges: Vec<(Node, Shift)>,
    uses: Vec<(Use, Shift)>,
    is_waiting: bool,
}

pub struct Pointers<'p> {
    pub instances: Instances<'p>,
    pub objects: Vec<Object<'p>>,
    cells: Vec<Cells>,
    /// By object, extent, and whether it is written.
    cell_nodes: FxHashMap<(ObjectId, Extent, bool), Node>,
    copyings: Table<(ObjectId, Copying)>,
    /// The written cells that the others of their object have yet to hear of.
    new_cells: Vec<(ObjectId, Extent, Node)>,
    nodes: Vec<NodeData>,
    /// For each instance, the node of its result. Those of its values follow.
    first_nodes: Vec<Node>,
    offsets: Table<Offsets>,
    waiting: VecDeque<Node>,
    /// The buffer of each copy.
    buffers: FxHashMap<Site, ObjectId>,
    /// The nodes that have a pointer from outside, all that threads end with, and all that they start with.
    outside: Node,
    results: Node,
    arguments: Node,
    /// In the open world, it has all that a pointer from outside may lead to.
    exposed: Node,
    /// The handlers of signals, in the open world.
    handlers: Node,
    /// The operations that follow such a pointer, and have been dealt with.
    blind_calls: Table<Site>,
    literals: ObjectId,
    /// A node that would get more has a pointer from outside instead, which rules out a proof where it is followed.
    most_pointees: usize,
    work: usize,
}

impl<'p> Pointers<'p> {
    pub fn of(
        program: &'p Program,
        world: World,
        most_pointees: usize,
        budget: Budget,
    ) -> Result<Pointers<'p>, Exhausted> {
        let objects = Object::initial(program);
        let mut this = Pointers {
            instances: Instances::new(program, world),
            cells: objects.iter().map(|_| Cells::default()).collect(),
            objects,
            cell_nodes: FxHashMap::default(),
            copyings: Table::default(),
            new_cells: Vec::new(),
            nodes: Vec::new(),
            first_nodes: Vec::new(),
            offsets: Table::from_iter([Offsets::ZERO]),
            waiting: VecDeque::new(),
            buffers: FxHashMap::default(),
            outside: 0,
            results: 1,
            arguments: 2,
            exposed: 3,
            handlers: 4,
            blind_calls: Table::default(),
            literals: OUTSIDE,
            most_pointees,
            work: 0,
        };
        this.literals = this.new_object(Object::new(Birth::Other, Some(0)));
        this.nodes.resize_with(5, NodeData::default);
        this.open_world();
        this.add(this.outside, OUTSIDE, NO_SHIFT);
        this.fill_statics();
        this.make_nodes();
        this.add(
            this.node(0, this.instances.all[0].body.parameters[0]),
            split_address(program.entry).0 as u32,
            NO_SHIFT,
        );
        let mut constrained = 0;
        while constrained < this.instances.all.len() {
            this.constrain(constrained);
            constrained += 1;
            if constrained == this.instances.all.len() {
                this.propagate(budget)?;
            }
            budget.check(this.work)?;
        }
        this.instances.count_runs();
        this.classify_objects();
        log::debug!(target: "analysis", "{} instances, {} objects, {} nodes, work {}", constrained, this.objects.len(), this.nodes.len(), this.work);
        log::debug!(target: "analysis", "{} objects are exposed", this.nodes[this.exposed as usize].pointees.len());
        Ok(this)
    }

    /// Where the term may point, sorted by object. [`OUTSIDE`] and [`UNSET`] may be among them.
    pub fn pointees(&self, instance: InstanceId, term: Term) -> Vec<(ObjectId, Offsets)> {
        let mut found = Vec::new();
        self.instances.reader(instance).read(term, Offsets::ZERO, &mut |source, shift| match source {
            Source::Value(var) => found.extend(
                (self.nodes[self.node(instance, var) as usize].pointees.iter())
                    .map(|own| (own.object, self.offsets[own.offsets as usize].plus(shift))),
            ),
            Source::Global(number) => found.push((number as u32, shift)),
            Source::Outside | Source::Mixed(_) => found.push((OUTSIDE, shift)),
        });
        found.sort_by_key(|own| own.0);
        found.dedup_by(|later, earlier| {
            let is_same = later.0 == earlier.0;
            earlier.1 = if is_same { earlier.1.join(later.1) } else { earlier.1 };
            is_same
        });
        found
    }

    /// Whether the pointer may come from outside, or never have been set.
    pub fn may_be_unknown(&self, instance: InstanceId, pointer: Term) -> bool {
        pointer.as_constant().is_none()
            && self.pointees(instance, pointer).iter().any(|own| own.0 == OUTSIDE || own.0 == UNSET)
    }

    /// The bytes that a valid access of this length through the pointer may touch.
    pub fn extents(&self, instance: InstanceId, pointer: Term, length: Option<i64>) -> Vec<(ObjectId, Extent)> {
        let extent = |(object, start): (ObjectId, Offsets)| {
            Some((object, self.objects.get(object as usize)?.clip(Extent::new(start, length))?))
        };
        self.with_exposed(self.pointees(instance, pointer)).into_iter().filter_map(extent).collect()
    }

    /// The bytes that the operation may change, if it changes any.
    pub fn written(&self, site: Site) -> Option<Vec<(ObjectId, Extent)>> {
        let action = &self.instances.operation(site).action;
        if let Action::Reset { object, .. } = *action {
            return Some(self.extents(site.instance, object, None));
        }
        let reach = action.reaches()[0].filter(|reach| reach.is_write)?;
        Some(self.extents(site.instance, reach.address, self.instances.length(site.instance, reach.length)))
    }

    /// The one address that a valid access through the pointer has in a run.
    pub fn single(&self, extents: &[(ObjectId, Extent)]) -> Option<(ObjectId, i64)> {
        let &[(object, extent)] = extents else { return None };
        Some((object, extent.start.as_exact().filter(|_| self.objects[object as usize].is_single)?))
    }

    /// Whether the pointer leads only to memory that nobody can write.
    pub fn is_constant(&self, instance: InstanceId, pointer: Term) -> bool {
        let is_read_only = |object| self.objects.get(object as usize).is_some_and(Object::is_read_only);
        self.pointees(instance, pointer).into_iter().all(|(object, _)| object == self.literals || is_read_only(object))
    }

    /// Whether a pointer may be read from the object.
    pub fn is_read_as_pointer(&self, object: ObjectId) -> bool {
        let cells = &self.cells[object as usize];
        !cells.read.is_empty() || !cells.copyings.is_empty()
    }

    /// Takes in that these loads and copies may read memory that was never set.
    pub fn add_unset(&mut self, sites: impl Iterator<Item = Site>, budget: Budget) -> Result<(), Exhausted> {
        for site in sites {
            let node = match self.instances.operation(site).action {
                Action::Load { target, .. } => Some(self.node(site.instance, target)),
                _ => self.cell(self.buffers[&site], Extent::WHOLE, true),
            };
            node.into_iter().for_each(|node| self.add(node, UNSET, NO_SHIFT));
        }
        self.work = 0;
        self.propagate(budget)
    }

    fn word(&self) -> i64 {
        self.instances.program.pointer.bytes().into()
    }

    fn node(&self, instance: InstanceId, value: Var) -> Node {
        self.first_nodes[instance] + 1 + value.index() as Node
    }

    fn new_node(&mut self) -> Node {
        self.nodes.push(NodeData::default());
        self.nodes.len() as Node - 1
    }

    fn new_object(&mut self, object: Object<'p>) -> ObjectId {
        self.objects.push(object);
        self.cells.push(Cells::default());
        self.objects.len() as ObjectId - 1
    }

    fn make_nodes(&mut self) {
        for instance in &self.instances.all[self.first_nodes.len()..] {
            self.first_nodes.push(self.nodes.len() as Node);
            self.nodes.resize_with(self.nodes.len() + 1 + instance.body.values.len(), NodeData::default);
            self.work += 4 * instance.body.values.len();
        }
    }

    fn shift(&mut self, offsets: Offsets) -> Shift {
        self.offsets.insert_full(offsets).0 as Shift
    }

    fn shifted(&mut self, pointee: Pointee, shift: Shift) -> Shift {
        match (pointee.offsets, shift) {
            _ if [OUTSIDE, UNSET, self.literals].contains(&pointee.object) => NO_SHIFT,
            (own, NO_SHIFT) | (NO_SHIFT, own) => own,
            (a, b) => self.shift(self.offsets[a as usize].plus(self.offsets[b as usize])),
        }
    }

    /// All string literals count as one, since they hold no pointers and nobody writes them.
    fn add_global(&mut self, node: Node, number: usize, offsets: Shift) {
        match self.objects[number].birth {
            Birth::Static(own) if own.is_literal && own.is_read_only => self.add(node, self.literals, NO_SHIFT),
            _ => self.add(node, number as ObjectId, offsets),
        }
    }

    fn add(&mut self, node: Node, object: ObjectId, offsets: Shift) {
        self.work += 1;
        let data = &mut self.nodes[node as usize];
        match data.pointees.binary_search_by_key(&object, |own| own.object) {
            // Two nodes tell what escapes, and are never followed themselves.
            Err(_)
                if data.pointees.len() >= self.most_pointees
                    && ![OUTSIDE, UNSET].contains(&object)
                    && ![self.arguments, self.exposed].contains(&node) =>
            {
                self.expose_object(object);
                return self.add(node, OUTSIDE, NO_SHIFT);
            }
            Err(at) => data.pointees.insert(at, Pointee { object, offsets, growths: 0, is_news: true }),
            Ok(at) if data.pointees[at].offsets == offsets => return,
            Ok(at) => {
                let own = &mut data.pointees[at];
                let earlier = self.offsets[own.offsets as usize];
                if earlier.includes(self.offsets[offsets as usize]) {
                    return;
                }
                let joined = earlier.join(self.offsets[offsets as usize]);
                if joined == earlier {
                    return;
                }
                let grown = if own.growths < MOST_GROWTHS { joined } else { joined.widened(earlier) };
                own.offsets = self.offsets.insert_full(grown).0 as Shift;
                (own.growths, own.is_news) = (own.growths.saturating_add(1), true);
            }
        }
        if !std::mem::replace(&mut data.is_waiting, true) {
            self.waiting.push_back(node);
        }
    }

    /// Those that a new edge or use would otherwise never hear of.
    fn settled(&self, node: Node) -> Vec<Pointee> {
        self.nodes[node as usize].pointees.iter().filter(|own| !own.is_news).copied().collect()
    }

    fn connect(&mut self, from: Node, to: Node, shift: Shift) {
        self.work += 1;
        self.nodes[from as usize].edges.push((to, shift));
        for pointee in self.settled(from) {
            let offsets = self.shifted(pointee, shift);
            self.add(to, pointee.object, offsets);
        }
    }

    fn sources(&mut self, reader: Reader, term: Term) -> Vec<(Source, Shift)> {
        let mut found = Vec::new();
        reader.read(term, Offsets::ZERO, &mut |source, offsets| found.push((source, self.shift(offsets))));
        found
    }

    fn assign(&mut self, target: Node, instance: InstanceId, term: Term) {
        for (source, shift) in self.sources(self.instances.reader(instance), term) {
            match source {
                Source::Value(var) => self.connect(self.node(instance, var), target, shift),
                Source::Global(number) => self.add_global(target, number, shift),
                Source::Outside => self.add(target, OUTSIDE, NO_SHIFT),
                Source::Mixed(parts) => {
                    self.expose_parts(instance, parts);
                    self.add(target, OUTSIDE, NO_SHIFT)
                }
            }
        }
    }

    /// A value that is too narrow for a pointer has no pointees, and counts as one from outside where it is used.
    fn assign_value(&mut self, owner: InstanceId, value: Var, instance: InstanceId, term: Term) {
        if self.instances.reader(owner).is_wide(value.range()) {
            self.assign(self.node(owner, value), instance, term);
        }
    }

    fn follow(&mut self, instance: InstanceId, pointer: Term, usage: Use) {
        for (source, shift) in self.sources(self.instances.reader(instance), pointer) {
            match source {
                Source::Value(var) => {
                    let node = self.node(instance, var);
                    self.nodes[node as usize].uses.push((usage, shift));
                    for pointee in self.settled(node) {
                        let offsets = self.shifted(pointee, shift);
                        self.apply(usage, pointee.object, offsets);
                    }
                }
                Source::Global(number) => self.apply(usage, number as ObjectId, shift),
                Source::Outside => self.apply(usage, OUTSIDE, NO_SHIFT),
                Source::Mixed(parts) => {
                    self.expose_parts(instance, parts);
                    self.apply(usage, OUTSIDE, NO_SHIFT)
                }
            }
        }
    }

    fn fill_statics(&mut self) {
        let reader = Reader { program: self.instances.program, is_in_model: false };
        for object in 0..self.objects.len() as ObjectId {
            let Birth::Static(definition) = self.objects[object as usize].birth else { continue };
            if definition.is_external
                && let Some(node) = self.cell(object, Extent::WHOLE, true)
            {
                self.add(node, OUTSIDE, NO_SHIFT);
                self.expose_object(object);
            }
            for &(offset, scalar, value) in &definition.contents {
                if i64::from(scalar.bytes()) < self.word() {
                    continue;
                }
                let extent = Extent { start: Offsets::exactly(offset), bytes: scalar.bytes().into() };
                for (source, shift) in self.sources(reader, value.into()) {
                    let number = if let Source::Global(number) = source { number } else { OUTSIDE as usize };
                    self.cell(object, extent, true).into_iter().for_each(|node| self.add_global(node, number, shift));
                }
            }
        }
    }

    fn constrain(&mut self, instance: InstanceId) {
        let body = self.instances.all[instance].body.clone();
        for (operation, own) in body.operations.iter().enumerate() {
            self.constrain_action(Site { instance, operation }, &own.action);
        }
        for block in &body.blocks {
            match &block.exit {
                Exit::Edges(edges) => {
                    for &(phi, term) in edges.iter().flat_map(|edge| &edge.moves) {
                        self.assign_value(instance, phi, instance, term);
                    }
                }
                Exit::Return(result) => self.assign(self.first_nodes[instance], instance, *result),
                Exit::EndThread(result) => self.assign(self.results, instance, *result),
            }
        }
    }

    fn constrain_action(&mut self, site: Site, action: &Action<'p>) {
        let (instance, reader) = (site.instance, self.instances.reader(site.instance));
        match *action {
            Action::Input(var) if reader.is_wide(var.range()) => self.add(self.node(instance, var), OUTSIDE, NO_SHIFT),
            Action::Uninitialised(var) => self.add(self.node(instance, var), UNSET, NO_SHIFT),
            Action::Define(var, term) => self.assign_value(instance, var, instance, term),
            Action::Load { target, address, bytes, .. } => {
                if bytes >= self.word() {
                    self.follow(instance, address, Use::Load { target: self.node(instance, target), bytes })
                }
                if target.range() != POINTERS {
                    self.expose_bytes(instance, address, Some(bytes));
                }
            }
            Action::Sweep { address, length, value: None } if !self.instances.is_of_model(instance, FORMAT) => {
                self.expose_bytes(instance, address, self.instances.length(instance, length))
            }
            Action::Store { address, value: term, bytes, .. } if !term.is_false() => {
                let is_whole = bytes >= self.word();
                let value = if is_whole { self.new_node() } else { self.outside };
                if is_whole {
                    self.assign(value, instance, term);
                }
                self.follow(instance, address, Use::Store { value, length: Some(bytes), is_whole });
            }
            Action::Sweep { address, length, value: Some(value) }
                if self.instances.constant(instance, value) != Some(0) =>
            {
                let length = self.instances.length(instance, length);
                self.follow(instance, address, Use::Store { value: self.outside, length, is_whole: false });
            }
            Action::Copy { target, source, length } => {
                let length = self.instances.length(instance, length);
                let buffer = self.new_object(Object::new(Birth::Other, length));
                self.buffers.insert(site, buffer);
                self.follow(instance, source, Use::CopyFrom { buffer, length });
                self.follow(instance, target, Use::CopyTo { buffer });
            }
            Action::Allocate { target, .. } => {
                let object = self.new_object(Object::allocated(&self.instances, site));
                self.add(self.node(instance, target), object, NO_SHIFT);
            }
            Action::ThreadLocal(var, original) => {
                self.add(self.node(instance, var), split_address(original).0 as ObjectId, NO_SHIFT)
            }
            Action::Call { callee, .. } => self.follow(instance, callee, Use::Call(site)),
            Action::Spawn { function, argument } => {
                let start = self.instances.spawn(site);
                self.make_nodes();
                self.pass(instance, &[function, argument], start);
                self.assign(self.arguments, instance, argument);
            }
            Action::Expose(pointer) => self.expose(instance, pointer),
            Action::Install(handler) => self.assign(self.handlers, instance, handler),
            Action::AnyHandler(var) => self.connect(self.handlers, self.node(instance, var), NO_SHIFT),
            Action::Join(result) => self.connect(self.results, self.node(instance, result), NO_SHIFT),
            _ => {}
        }
    }

    fn pass(&mut self, caller: InstanceId, arguments: &[Term], callee: InstanceId) {
        let body = self.instances.all[callee].body.clone();
        for (&parameter, &argument) in body.parameters.iter().zip(arguments) {
            self.assign_value(callee, parameter, caller, argument);
        }
    }

    fn apply(&mut self, usage: Use, object: ObjectId, offsets: Shift) {
        self.work += 1;
        match object {
            OUTSIDE => return self.apply_blindly(usage),
            UNSET => return,
            _ => {}
        }
        let start = self.offsets[offsets as usize];
        match usage {
            Use::Load { target, bytes } => {
                let cell = self.cell(object, Extent { start, bytes }, false);
                cell.into_iter().for_each(|cell| self.connect(cell, target, NO_SHIFT));
            }
            Use::Store { .. } | Use::CopyTo { .. } if self.objects[object as usize].is_read_only() => {}
            Use::Store { value, length, is_whole } => match self.cell(object, Extent::new(start, length), true) {
                Some(cell) if is_whole => self.connect(value, cell, NO_SHIFT),
                Some(cell) => self.add(cell, OUTSIDE, NO_SHIFT),
                None => {}
            },
            Use::CopyFrom { buffer, length } => {
                self.add_copying(object, Copying { from: start, length, target: buffer, to: Offsets::ZERO })
            }
            Use::CopyTo { buffer } => {
                self.add_copying(buffer, Copying { from: Offsets::ZERO, length: None, target: object, to: start })
            }
            Use::Reveal { length } => self.expose_contents(object, Extent::new(start, length)),
            Use::Expose => {
                self.let_hold_anything(object);
                self.expose_contents(object, Extent::WHOLE);
            }
            Use::CallIfSuited(site) if !self.suits(site, object) => {}
            Use::Call(site) | Use::CallIfSuited(site) => {
                let Some(callee) = self.instances.call(site, object as usize) else { return };
                self.make_nodes();
                let body = self.instances.all[site.instance].body.clone();
                let Action::Call { result, arguments, .. } = &body.operations[site.operation].action else { return };
                self.pass(site.instance, arguments, callee);
                if let Some(result) = result.filter(|own| body.values[own.index()].last_use.is_some()) {
                    self.connect(self.first_nodes[callee], self.node(site.instance, result), NO_SHIFT);
                }
            }
        }
    }

    fn propagate(&mut self, budget: Budget) -> Result<(), Exhausted> {
        loop {
            budget.check(self.work)?;
            if let Some(cell) = self.new_cells.pop() {
                self.take_in_cell(cell);
                continue;
            }
            let Some(node) = self.waiting.pop_front() else { return Ok(()) };
            let data = &mut self.nodes[node as usize];
            data.is_waiting = false;
            let news: Vec<Pointee> =
                data.pointees.iter_mut().filter_map(|own| std::mem::take(&mut own.is_news).then_some(*own)).collect();
            let (edges, uses) = (data.edges.len(), data.uses.len());
            for index in 0..edges {
                let (target, shift) = self.nodes[node as usize].edges[index];
                for &pointee in &news {
                    let offsets = self.shifted(pointee, shift);
                    self.add(target, pointee.object, offsets);
                }
            }
            for index in 0..uses {
                let (usage, shift) = self.nodes[node as usize].uses[index];
                for &pointee in &news {
                    let offsets = self.shifted(pointee, shift);
                    self.apply(usage, pointee.object, offsets);
                }
            }
        }
    }

    /// An object escapes its thread by a static, by a creation or a join, or by another that has escaped.
    fn classify_objects(&mut self) {
        let objects_of = |node: Node| self.nodes[node as usize].pointees.iter().map(|own| own.object);
        let statics = (0..self.objects.len() as ObjectId).filter(|&object| self.objects[object as usize].is_single);
        let mut waiting: Vec<ObjectId> =
            statics.chain([self.results, self.arguments, self.exposed].into_iter().flat_map(objects_of)).collect();
        while let Some(object) = waiting.pop() {
            if self.objects.get_mut(object as usize).is_some_and(|own| !std::mem::replace(&mut own.is_shared, true)) {
                waiting.extend(self.cells[object as usize].written.iter().flat_map(|cell| objects_of(cell.1)));
            }
        }
        for object in &mut self.objects {
            if let Birth::Allocation(site) = object.birth {
                object.is_single = self.instances.runs_once(site);
            }
        }
    }
}
