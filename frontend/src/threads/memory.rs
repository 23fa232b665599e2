//! Gives the edges that use memory their guards and updates, over the variables of the objects' cells.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::interval::Interval;
use propter_model::scalar::{Scalar, address_of};
use propter_model::term::{Term, Var};
use rustc_hash::FxHashMap;

use super::cells::{Cells, choose};
use super::graph::{Action, Edge, Graph, Object, ThreadIndex, Variables};
use super::points_to::{Offsets, PointsTo};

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

struct Memory<'a, 'p> {
    objects: &'a [Option<Object<'p>>],
    points_to: PointsTo,
    cells: BTreeMap<Space, Cells>,
    /// For each block that may be freed, whether it is not yet.
    alive: FxHashMap<usize, Var>,
}

fn scalar_of(action: &Action) -> Option<Scalar> {
    match action {
        Action::Lock(_) | Action::Unlock(_) => Some(Scalar::OWNER),
        _ => action.access().map(|access| access.scalar),
    }
}

/// May run again after other passes have made addresses more precise.
pub fn resolve(graph: &mut Graph) {
    let points_to = PointsTo::analyse(graph);
    let Graph { threads, variables, objects } = graph;
    let mut memory = Memory { objects, points_to, cells: BTreeMap::new(), alive: FxHashMap::default() };
    let mut accesses: BTreeMap<Space, BTreeSet<(Offsets, Scalar)>> = BTreeMap::new();
    for edge in threads.iter().flat_map(|thread| &thread.edges) {
        match (edge.action.address(), scalar_of(&edge.action)) {
            (Some(address), Some(scalar)) => {
                for (space, offsets) in memory.places(address, scalar) {
                    accesses.entry(space).or_default().insert((offsets, scalar));
                }
            }
            (Some(address), None) if matches!(edge.action, Action::Free(_)) => {
                for (number, object) in memory.starts(address).into_iter().filter(|start| start.1.is_heap) {
                    let name = Some(format!("{}.alive", object.shape.name).into());
                    memory.alive.entry(number).or_insert_with(|| variables.add(name, Interval::BOOL, 1.into(), true));
                }
            }
            _ => {}
        }
    }
    for (space, accesses) in accesses {
        let cells = Cells::new(memory.object(space.0).expect("only objects have places"), &accesses, variables);
        memory.cells.insert(space, cells);
    }
    for (index, thread) in threads.iter_mut().enumerate() {
        thread.edges.retain(|edge| !matches!(edge.action, Action::Stray));
        for at in 0..thread.edges.len() {
            let stray = memory.resolve(&mut thread.edges[at], index, variables);
            if !stray.is_false() {
                let (from, span, to) = (thread.edges[at].from, thread.edges[at].span, thread.add_node(false));
                thread.edges.push(Edge { from, to, action: Action::Stray, guard: stray, updates: Vec::new(), span });
            }
        }
        thread.index_edges();
    }
}

impl<'a, 'p> Memory<'a, 'p> {
    fn object(&self, number: usize) -> Option<&'a Object<'p>> {
        self.objects.get(number)?.as_ref()
    }

    /// The objects that the address may be in.
    fn starts(&self, address: Term) -> Vec<(usize, &'a Object<'p>)> {
        self.points_to.of(address).objects.keys().filter_map(|&number| Some((number, self.object(number)?))).collect()
    }

    /// The offsets at which the scalar may be accessed validly.
    fn places(&self, address: Term, scalar: Scalar) -> Vec<(Space, Offsets)> {
        let place = |(number, offsets): (usize, Offsets)| {
            let last = self.object(number)?.size.range().high - i128::from(scalar.bytes().max(1));
            Some(((number, scalar.is_ghost().then_some(scalar)), offsets.within(Interval::new(0, last))?))
        };
        self.points_to.of(address).objects.into_iter().filter_map(place).collect()
    }

    fn is_alive(&self, number: usize) -> Term {
        self.alive.get(&number).map_or(true.into(), |alive| alive.term().nonzero())
    }

    fn candidates(&self, address: Term, scalar: Scalar, is_wild: bool) -> Vec<Candidate> {
        let candidate = |(space, offsets): (Space, Offsets)| {
            let (offset, size) =
                (address - address_of(space.0), self.object(space.0).expect("only objects have places").size);
            let is_aligned = if is_wild && offsets.stride > 1 {
                (offset - offsets.base).wrap(Interval::new(0, offsets.stride - 1)).equals(0)
            } else {
                true.into()
            };
            let fits = size
                .as_constant()
                .map_or_else(|| (offset + i128::from(scalar.bytes().max(1))).at_most(size), |_| true.into());
            Candidate {
                space,
                offsets,
                offset,
                is_here: offset.within(offsets.range) & is_aligned,
                is_valid: fits & self.is_alive(space.0),
            }
        };
        self.places(address, scalar).into_iter().map(candidate).collect()
    }

    fn read(&self, candidates: &[Candidate], scalar: Scalar) -> Term {
        choose(
            candidates
                .iter()
                .map(|at| (at.is_here, self.cells[&at.space].read(at.offsets, at.offset, scalar)))
                .collect(),
        )
    }

    fn write(&self, candidates: &[Candidate], scalar: Scalar, value: Term) -> Vec<(Var, Term)> {
        let mut updates = BTreeMap::new();
        for at in candidates {
            let condition = if candidates.len() == 1 { true.into() } else { at.is_here };
            self.cells[&at.space].write(at.offsets, at.offset, scalar, value, condition, &mut updates);
        }
        updates.into_iter().collect()
    }

    /// Gives the condition under which the address is one that the analysis of pointers cannot place.
    fn resolve(&self, edge: &mut Edge, thread: ThreadIndex, variables: &mut Variables) -> Term {
        let Some(address) = edge.action.address() else { return false.into() };
        let is_wild = address.as_constant().is_none() && self.points_to.of(address).is_wild;
        let is_placed = match (scalar_of(&edge.action), &edge.action) {
            (Some(scalar), action) => {
                let candidates = self.candidates(address, scalar, is_wild);
                edge.guard = Term::any(candidates.iter().map(|at| at.is_here & at.is_valid));
                edge.updates = match *action {
                    Action::Load(target, _) => vec![(target, self.read(&candidates, scalar))],
                    Action::Store(_, value) => self.write(&candidates, scalar, value),
                    Action::Lock(_) => {
                        edge.guard = edge.guard & self.read(&candidates, scalar).equals(0);
                        self.write(&candidates, scalar, (thread as i128 + 1).into())
                    }
                    _ => self.write(&candidates, scalar, 0.into()),
                };
                Term::any(candidates.iter().map(|at| at.is_here))
            }
            (None, &Action::Reset { zeroed, .. }) => {
                let mut updates = BTreeMap::new();
                for (number, _) in self.starts(address) {
                    for (_, cells) in self.cells.range((number, None)..(number + 1, None)) {
                        cells.reset(zeroed, address.equals(address_of(number)), variables, &mut updates);
                    }
                }
                edge.updates = updates.into_iter().collect();
                true.into()
            }
            (None, _) => {
                let blocks = self.starts(address).into_iter().filter(|start| start.1.is_heap);
                let blocks: Vec<_> =
                    blocks.map(|(number, _)| (address.equals(address_of(number)), self.alive[&number])).collect();
                edge.guard =
                    address.equals(0) | Term::any(blocks.iter().map(|&(is_it, alive)| is_it & alive.term().nonzero()));
                edge.updates =
                    blocks.iter().map(|&(is_it, alive)| (alive, is_it.ite(0.into(), alive.term()))).collect();
                Term::any(blocks.iter().map(|block| block.0))
            }
        };
        if is_wild { !is_placed & !address.within(NULL_PAGE) } else { false.into() }
    }
}

/// Addresses that are invalid whatever the layout of memory is.
const NULL_PAGE: Interval = Interval::new(0, 4095);
