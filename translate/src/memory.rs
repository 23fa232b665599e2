//! Gives the edges that use memory their guards and updates, over the variables of the objects' cells.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::interval::Interval;
use propter_model::program::Static;
use propter_model::property::Property;
use propter_model::scalar::{LARGEST_OBJECT, NULL_PAGE, OBJECT_STRIDE, Scalar, address_of, bytes_from, split_address};
use propter_model::term::{Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::cells::{Cells, choose};
use crate::graph::{Action, Edge, Graph, Node, Variables};
use crate::objects::{Object, Objects};
use crate::offsets::Offsets;
use crate::points_to::{PointsTo, Targets};
use crate::{Settings, addresses, escapes, tables};

/// An object, and its ghost slot if the data is not meant.
type Space = (usize, Option<Scalar>);

/// One object that an access may be in.
struct Candidate {
    space: Space,
    offsets: Offsets,
    offset: Term,
    /// That the address is one of the offsets.
    is_here: Term,
    /// That the object has this part, and is alive.
    is_valid: Term,
}

/// One object that an address may be the start of.
struct Start<'a, 'p> {
    number: usize,
    object: &'a Object<'p>,
    is_it: Term,
    /// In a pool, the offset of the block.
    offset: Term,
}

#[derive(Clone, Default)]
pub struct Memory {
    pub points_to: PointsTo,
    cells: BTreeMap<Space, Cells>,
    /// For each object whose life may end, whether it is alive. A pool has an array, by the block's offset.
    alive: FxHashMap<usize, Var>,
}

struct Resolver<'a, 'p> {
    objects: &'a Objects<'p>,
    memory: Memory,
    checks_memory: bool,
    /// The data that has no cells, because it is read from the initialiser.
    tables: FxHashMap<Space, &'p Static>,
}

fn scalar_of(action: &Action) -> Option<Scalar> {
    match action {
        Action::Lock(_) | Action::Unlock(_) => Some(Scalar::OWNER),
        Action::Terminate(access) => Some(access.scalar),
        _ => action.access().map(|access| access.scalar),
    }
}

/// May run again after other passes have made addresses more precise. Those passes took it that a run ends at a stray
/// access, so an address that was stray stays so.
pub fn resolve(graph: &mut Graph, settings: Settings) -> Memory {
    let is_thorough = settings.seeks_leaks || escapes::has_candidates(graph) || addresses::may_be_seen(graph);
    let points_to = PointsTo::analyse(graph, is_thorough);
    let Graph { threads, variables, objects, .. } = graph;
    let memory = Memory { points_to, cells: BTreeMap::new(), alive: FxHashMap::default() };
    let checks_memory = settings.property == Property::Memory;
    let mut resolver = Resolver { objects, memory, checks_memory, tables: FxHashMap::default() };
    resolver.add_variables(threads.iter().flat_map(|thread| &thread.edges), variables);
    for thread in threads {
        let ways_out =
            thread.edges.extract_if(.., |edge| matches!(edge.action, Action::Stray { .. } | Action::Invalid));
        let strays: FxHashMap<Node, Term> = ways_out
            .filter(|edge| !matches!(edge.action, Action::Invalid))
            .map(|edge| (edge.from, edge.guard))
            .collect();
        for at in 0..thread.edges.len() {
            let Some((is_valid, is_stray)) = resolver.resolve(&mut thread.edges[at], thread.identity, variables) else {
                continue;
            };
            let (from, span) = (thread.edges[at].from, thread.edges[at].span);
            let was_stray = strays.get(&from).copied().unwrap_or(false.into());
            thread.edges[at].guard = thread.edges[at].guard & !was_stray;
            let is_stray = is_stray | was_stray;
            let is_invalid = if checks_memory { !is_valid & !is_stray } else { false.into() };
            let is_placed = |address| resolver.memory.points_to.of(address) != Targets::default();
            let is_unset = !is_stray.is_false() && !thread.edges[at].action.address().is_some_and(is_placed);
            for (action, guard) in [(Action::Stray { is_unset }, is_stray), (Action::Invalid, is_invalid)] {
                if !guard.is_false() {
                    thread.add_way_out(from, action, guard, span);
                }
            }
        }
        thread.index_edges();
    }
    resolver.memory
}

impl Memory {
    /// `offset` is that of the block, in a pool.
    pub fn is_alive(&self, number: usize, offset: Term) -> Term {
        self.alive.get(&number).map_or(true.into(), |&alive| element(alive.term(), offset).nonzero())
    }

    /// The variables that each hold one value of the object.
    pub fn variables_of(&self, number: usize) -> impl Iterator<Item = Var> + '_ {
        self.cells.get(&(number, None)).into_iter().flat_map(Cells::single_variables)
    }

    /// Whether some of its values are in arrays instead.
    pub fn has_arrays(&self, number: usize) -> bool {
        self.cells.get(&(number, None)).is_some_and(Cells::has_arrays)
    }

    fn set_alive(&self, start: &Start, is_alive: bool) -> (Var, Term) {
        let (alive, value) = (self.alive[&start.number], Term::from(is_alive));
        let changed = if start.object.is_pool { alive.term().store(start.offset, value) } else { value };
        (alive, start.is_it.ite(changed, alive.term()))
    }
}

/// The value for one block, of what a pool has an array of.
fn element(value: Term, offset: Term) -> Term {
    if value.is_array() { value.select(offset) } else { value }
}

/// The offset of the block in a pool, and the offset within the block.
fn split_offset(object: &Object, offsets: Offsets, offset: Term) -> (Term, Term) {
    let inner = match object.is_pool {
        false => return (0.into(), offset),
        true if offsets.stride % OBJECT_STRIDE == 0 => offsets.base.rem_euclid(OBJECT_STRIDE).into(),
        true => offset.wrap(Interval::new(0, OBJECT_STRIDE - 1)),
    };
    (offset - inner, inner)
}

impl<'a, 'p> Resolver<'a, 'p> {
    fn add_variables<'e>(&mut self, edges: impl Iterator<Item = &'e Edge>, variables: &mut Variables) {
        let mut accesses: BTreeMap<Space, BTreeSet<(Offsets, Scalar)>> = BTreeMap::new();
        let mut written = FxHashSet::default();
        for edge in edges {
            let Some(address) = edge.action.address() else { continue };
            if !matches!(edge.action, Action::Load(..) | Action::Measure(..)) {
                written.extend(self.memory.points_to.of(address).objects.into_keys());
            }
            if let Some(scalar) = scalar_of(&edge.action) {
                for (space, offsets) in self.places(address, scalar, &edge.action) {
                    accesses.entry(space).or_default().insert((offsets, scalar));
                    if let (Action::Store(..), Some(text)) = (&edge.action, self.text_of(space)) {
                        let flags = accesses.entry((space.0, Some(Scalar::IS_WRITTEN))).or_default();
                        flags.insert((text.starts(), Scalar::IS_WRITTEN));
                    }
                }
            }
            for Start { number, object, .. } in self.ending(address, &edge.action) {
                // Where lost blocks matter, one that has not been allocated yet must not count.
                let is_alive = Term::from(object.is_pool || !(self.checks_memory && object.is_heap));
                let initial = if object.is_pool { Term::fill(is_alive) } else { is_alive };
                let name = &object.shape.name;
                let name = Some(
                    if object.is_heap { format!("({name} is allocated)") } else { format!("{name}.alive") }.into(),
                );
                let add = |variables: &mut Variables| variables.add(name, Interval::BOOL, initial, true);
                self.memory.alive.entry(number).or_insert_with(|| variables.owned_by(object.private_to, add));
            }
        }
        for (space, accesses) in accesses {
            let object = self.objects.get(space.0).expect("only objects have places");
            let is_constant = space.1.is_none() && !written.contains(&space.0);
            if let Some(table) =
                tables::suitable(object, accesses.iter().map(|access| access.0)).filter(|_| is_constant)
            {
                self.tables.insert(space, table);
                continue;
            }
            let cells = variables.owned_by(object.private_to, |variables| Cells::new(object, &accesses, variables));
            self.memory.cells.insert(space, cells);
        }
    }

    /// The object, if these are the characters of a text from outside.
    fn text_of(&self, (number, slot): Space) -> Option<&'a Object<'p>> {
        self.objects.get(number).filter(|object| object.is_text && slot.is_none())
    }

    /// The updates by which a store shows that it has changed a text.
    fn mark_written(&self, candidates: &[Candidate]) -> BTreeMap<Var, Term> {
        let mut updates = BTreeMap::new();
        for (at, text) in candidates.iter().filter_map(|at| Some((at, self.text_of(at.space)?))) {
            let flags = &self.memory.cells[&(at.space.0, Some(Scalar::IS_WRITTEN))];
            let start = split_offset(text, at.offsets, at.offset).0;
            flags.write(text.starts(), start, Scalar::IS_WRITTEN, 1.into(), at.is_here, &mut updates);
        }
        updates
    }

    fn starts(&self, address: Term) -> Vec<Start<'a, 'p>> {
        let start = |(number, offsets): (usize, Offsets)| {
            let (object, offset) = (self.objects.get(number)?, address - address_of(number));
            let is_inside = if object.is_pool { offset.within(Interval::new(0, object.end())) } else { true.into() };
            let (offset, inner) = split_offset(object, offsets, offset);
            Some(Start { number, object, is_it: is_inside & inner.equals(0), offset })
        };
        self.memory.points_to.of(address).objects.into_iter().filter_map(start).collect()
    }

    /// For each object that the address may be in: the condition that it is, and how many bytes come from there on.
    fn remaining_sizes(&self, address: Term) -> Vec<(Term, Term)> {
        let remaining = |(number, offsets): (usize, Offsets)| {
            let (object, offset) = (self.objects.get(number)?, address - address_of(number));
            let (block, inner) = split_offset(object, offsets, offset);
            Some((offset.within(Interval::new(0, object.end())), bytes_from(inner, element(object.size, block))))
        };
        self.memory.points_to.of(address).objects.into_iter().filter_map(remaining).collect()
    }

    /// The objects whose life the action may begin or end.
    fn ending(&self, address: Term, action: &Action) -> Vec<Start<'a, 'p>> {
        match action {
            Action::Free(_) => self.starts(address).into_iter().filter(|start| start.object.is_heap).collect(),
            Action::Life { .. } => self.starts(address),
            _ => Vec::new(),
        }
    }

    /// The offsets at which the scalar may be accessed validly.
    fn places(&self, address: Term, scalar: Scalar, action: &Action) -> Vec<(Space, Offsets)> {
        let place = |(number, offsets): (usize, Offsets)| {
            let object = self.objects.get(number)?;
            let is_read_only = object.definition.is_some_and(|definition| definition.is_read_only);
            let last = object.end() - i128::from(scalar.bytes().max(1));
            let offsets = offsets
                .within(Interval::new(0, last))
                .filter(|_| !is_read_only || matches!(action, Action::Load(..)))?;
            Some(((number, scalar.is_ghost().then_some(scalar)), offsets))
        };
        self.memory.points_to.of(address).objects.into_iter().filter_map(place).collect()
    }

    fn candidates(&self, address: Term, scalar: Scalar, action: &Action, is_wild: bool) -> Vec<Candidate> {
        let candidate = |(space, offsets): (Space, Offsets)| {
            let object = self.objects.get(space.0).expect("only objects have places");
            let offset = address - address_of(space.0);
            let is_aligned = if is_wild && offsets.stride > 1 {
                (offset - offsets.base).wrap(Interval::new(0, offsets.stride - 1)).equals(0)
            } else {
                true.into()
            };
            let (block, inner) = split_offset(object, offsets, offset);
            let fits = match object.size.as_constant() {
                Some(_) if !object.is_pool => true.into(),
                _ => (inner + i128::from(scalar.bytes().max(1))).at_most(element(object.size, block)),
            };
            let is_here = offset.within(offsets.range) & is_aligned;
            Candidate { space, offsets, offset, is_here, is_valid: fits & self.memory.is_alive(space.0, block) }
        };
        self.places(address, scalar, action).into_iter().map(candidate).collect()
    }

    fn read(&self, candidates: &[Candidate], scalar: Scalar) -> Term {
        let value = |at: &Candidate| match self.tables.get(&at.space) {
            Some(table) => (at.is_here, tables::read(table, at.offsets, at.offset, scalar)),
            None => (at.is_here, self.memory.cells[&at.space].read(at.offsets, at.offset, scalar)),
        };
        choose(candidates.iter().map(value).collect())
    }

    fn write(&self, candidates: &[Candidate], scalar: Scalar, value: Term) -> Vec<(Var, Term)> {
        let mut updates = BTreeMap::new();
        for at in candidates {
            let condition = if candidates.len() == 1 { true.into() } else { at.is_here };
            self.memory.cells[&at.space].write(at.offsets, at.offset, scalar, value, condition, &mut updates);
        }
        updates.into_iter().collect()
    }

    /// The updates that reset the object at the address, and whether that could be done.
    fn reset(&self, address: Term, zeroed: bool, variables: &mut Variables) -> (Vec<(Var, Term)>, bool) {
        let mut updates = BTreeMap::new();
        let mut is_done = true;
        let starts = self.starts(address);
        for start in &starts {
            for (_, cells) in self.memory.cells.range((start.number, None)..(start.number + 1, None)) {
                match start.object.is_pool {
                    true => {
                        is_done &= starts.len() == 1 && cells.reset_block(start.offset, zeroed, variables, &mut updates)
                    }
                    false => cells.reset(zeroed, start.is_it, variables, &mut updates),
                }
            }
        }
        (updates.into_iter().collect(), is_done)
    }

    fn is_in_use(&self, start: Term, size: Term, variables: &mut Variables) -> Term {
        let mut cases = Vec::new();
        for number in self.memory.points_to.of(start).objects.into_keys() {
            let is_among = |offset: Term| {
                let distance = offset + address_of(number) - start;
                distance.within(Interval::new(0, LARGEST_OBJECT)) & distance.less_than(size)
            };
            let slots = [Scalar::OWNER, Scalar::USERS].map(|slot| self.memory.cells.get(&(number, Some(slot))));
            cases.extend(slots.into_iter().flatten().map(|cells| cells.any_nonzero(is_among, variables)));
        }
        Term::any(cases)
    }

    /// Gives the conditions that the address is valid, and that the analysis of pointers cannot place it.
    fn resolve(&self, edge: &mut Edge, identity: Term, variables: &mut Variables) -> Option<(Term, Term)> {
        let address = edge.action.address()?;
        // A pointer that nothing ever sets may hold any address. To call it invalid would prove anything of what follows.
        let may_be_anywhere = |targets: Targets| targets.is_wild || (targets.objects.is_empty() && !self.checks_memory);
        let is_wild = address.as_constant().is_none() && may_be_anywhere(self.memory.points_to.of(address));
        let ending = self.ending(address, &edge.action);
        let (is_valid, is_placed) = match (scalar_of(&edge.action), &edge.action) {
            (Some(scalar), action) => {
                let candidates = self.candidates(address, scalar, action, is_wild);
                let is_valid = Term::any(candidates.iter().map(|at| at.is_here & at.is_valid));
                edge.guard = is_valid;
                edge.updates = match *action {
                    Action::Load(target, _) => vec![(target, self.read(&candidates, scalar))],
                    Action::Store(_, value) => self
                        .write(&candidates, scalar, value)
                        .into_iter()
                        .chain(self.mark_written(&candidates))
                        .collect(),
                    Action::Lock(_) => {
                        edge.guard = is_valid & self.read(&candidates, scalar).equals(0);
                        self.write(&candidates, scalar, identity)
                    }
                    _ => self.write(&candidates, scalar, 0.into()),
                };
                (is_valid, Term::any(candidates.iter().map(|at| at.is_here)))
            }
            (None, &Action::Reset { zeroed, .. }) => {
                let is_done;
                (edge.updates, is_done) = self.reset(address, zeroed, variables);
                return Some((true.into(), (!is_done).into()));
            }
            (None, &Action::Fill { byte, .. }) => {
                let cells = self.memory.cells.get(&(split_address(address.as_constant()?).0, None));
                edge.updates = cells.map_or(Vec::new(), |cells| cells.filled(byte));
                return None;
            }
            (None, &Action::Life { begins, .. }) => {
                edge.updates = ending.iter().map(|start| self.memory.set_alive(start, begins)).collect();
                return None;
            }
            (None, Action::CallElsewhere(_)) => {
                edge.guard = false.into();
                (false.into(), false.into())
            }
            (None, &Action::InUse { target, size, .. }) => {
                edge.updates = vec![(target, self.is_in_use(address, size, variables))];
                return None;
            }
            (None, &Action::Measure(target, _)) => {
                let sizes = self.remaining_sizes(address);
                let is_placed = Term::any(sizes.iter().map(|size| size.0));
                let otherwise = (true.into(), 0.into());
                edge.updates = vec![(target, choose([sizes, vec![otherwise]].concat()).wrap(target.range()))];
                edge.guard = if is_wild { is_placed | address.equals(0) } else { true.into() };
                (edge.guard, is_placed)
            }
            (None, _) => {
                let is_alive = |start: &Start| start.is_it & self.memory.is_alive(start.number, start.offset);
                edge.guard = address.equals(0) | Term::any(ending.iter().map(is_alive));
                edge.updates = ending.iter().map(|start| self.memory.set_alive(start, false)).collect();
                (edge.guard, Term::any(ending.iter().map(|start| start.is_it)))
            }
        };
        Some((is_valid, if is_wild { !is_placed & !address.within(NULL_PAGE) } else { false.into() }))
    }
}
