//! Finds the steps whose outcome may depend on where the objects lie, and puts a way out of the model beside each.
//!
//! The system has one layout. This flow-insensitive analysis follows the numbers that pointers are converted to, through
//! registers and memory, and asks [`placement`] what each use of them depends on. It runs before constants are
//! propagated, which would hide where a number came from.

use propter_model::interval::Interval;
use propter_model::placement::{self, Dependence};
use propter_model::scalar::{LARGEST_OBJECT, Scalar, address_of};
use propter_model::term::{Term, Var};
use rustc_hash::FxHashMap;

use crate::graph::{Action, Edge, Graph, Sink};
use crate::objects::Objects;
use crate::offsets::Offsets;
use crate::points_to::PointsTo;

/// A number this near to zero is no address, in either data model.
const NO_ADDRESSES: Interval = Interval::new(-(1 << 19), (1 << 19) - 1);
/// Stands for an address's offset in its object.
const OFFSETS: Interval = Interval::new(0, 1 << 16);

/// What a number may be, besides one that is the same in every layout.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// In this object, if it is always the same one.
    Address {
        object: Option<usize>,
        alignment: i128,
    },
    Handle,
    /// Some bytes of an address, which have only been copied.
    Piece,
    /// A pointer in memory, whose number would not fit its bytes. It is harmless while it is read as a pointer.
    Unencodable,
    /// Any other function of the layout.
    Bits,
}

fn joined(a: Origin, b: Origin) -> Origin {
    match (a, b) {
        _ if a == b => a,
        (Origin::Address { object, alignment }, Origin::Address { object: other, alignment: least }) => {
            Origin::Address { object: object.filter(|_| object == other), alignment: alignment.min(least) }
        }
        (Origin::Address { .. }, Origin::Piece) | (Origin::Piece, Origin::Address { .. }) => Origin::Piece,
        (Origin::Unencodable, other) | (other, Origin::Unencodable) if other != Origin::Bits => Origin::Unencodable,
        _ => Origin::Bits,
    }
}

struct Flows<'a, 'p> {
    objects: &'a Objects<'p>,
    points_to: &'a PointsTo,
    pointer: Scalar,
    registers: FxHashMap<Var, Origin>,
    /// For each object, what was stored where.
    contents: FxHashMap<usize, FxHashMap<(Offsets, u8), Origin>>,
    has_changed: bool,
}

/// Whether a pointer may become a number at all: by a cast, or by lying in memory that is also read as numbers.
pub fn may_be_seen(graph: &Graph) -> bool {
    let is_pointer = |scalar: Scalar| matches!(scalar, Scalar::Pointer { .. });
    let statics = graph.objects.iter().filter_map(|(_, object)| object.definition);
    statics.flat_map(|definition| &definition.contents).any(|content| is_pointer(content.1) && content.2 != 0)
        || graph.threads.iter().flat_map(|thread| &thread.edges).any(|edge| match edge.action {
            Action::Store(access, value) => is_pointer(access.scalar) && !value.is_false(),
            ref action => action.is_about_layout(),
        })
}

/// Afterwards the edges that convert and compare pointers are plain assignments.
pub fn add_limits(graph: &mut Graph, points_to: &PointsTo, pointer: Scalar) {
    let (registers, contents) = (FxHashMap::default(), FxHashMap::default());
    let mut flows = Flows { objects: &graph.objects, points_to, pointer, registers, contents, has_changed: true };
    flows.note_statics();
    while std::mem::take(&mut flows.has_changed) {
        graph.threads.iter().flat_map(|thread| &thread.edges).for_each(|edge| flows.follow(edge));
    }
    for thread in &mut graph.threads {
        let mut limits: Vec<_> =
            thread.edges.iter().map(|edge| (edge.from, flows.dependence_of(edge), edge.span)).collect();
        limits.retain(|limit| !limit.1.is_false());
        limits.dedup();
        for edge in thread.edges.iter_mut().filter(|edge| edge.action.is_about_layout()) {
            edge.action = Action::Local;
        }
        for (from, guard, span) in limits {
            thread.add_way_out(from, Action::Stop(Sink::Layout), guard, span);
        }
        thread.index_edges();
    }
}

impl Flows<'_, '_> {
    fn note_statics(&mut self) {
        for (number, object) in self.objects.iter() {
            for &(offset, scalar, value) in object.definition.iter().flat_map(|definition| &definition.contents) {
                self.store(number, Offsets::at(offset), scalar, self.of_stored(scalar, value.into()));
            }
        }
    }

    fn pointees(&self, pointer: Term) -> Vec<usize> {
        self.points_to.of(pointer).objects.into_keys().filter(|&number| self.objects.has(number)).collect()
    }

    /// Of the number that a pointer is converted to.
    fn exposed(&self, pointer: Term) -> Option<Origin> {
        let origin = |number: usize| {
            let object = self.objects.get(number);
            let end = Term::from(address_of(number) + object.and_then(|object| object.size.as_constant()).unwrap_or(0));
            match object {
                Some(object) if object.is_pool => Origin::Unencodable,
                _ if self.pointer.decode(self.pointer.encode(end)) != end => Origin::Unencodable,
                Some(object) => Origin::Address {
                    object: object.private_to.is_none().then_some(number),
                    alignment: object.shape.alignment,
                },
                None => Origin::Address { object: Some(number), alignment: 1 },
            }
        };
        self.pointees(pointer).into_iter().map(origin).reduce(joined)
    }

    fn of_stored(&self, scalar: Scalar, value: Term) -> Option<Origin> {
        match scalar {
            Scalar::Pointer { .. } if self.of(value).is_some() => Some(Origin::Bits),
            Scalar::Pointer { .. } => self.exposed(value),
            _ => self.of(value),
        }
    }

    fn sources(&self, term: Term) -> Vec<(Var, Origin)> {
        let vars = if self.registers.is_empty() { Vec::new() } else { term.vars() };
        vars.into_iter().filter_map(|var| Some((var, *self.registers.get(&var)?))).collect()
    }

    fn of(&self, term: Term) -> Option<Origin> {
        let sources = self.sources(term);
        match sources[..] {
            [] => return None,
            [(var, origin)] if is_copy_of(term, var) => return Some(origin),
            _ => {}
        }
        let mut values = FxHashMap::default();
        let mut moves = Vec::new();
        for (index, &(var, origin)) in sources.iter().enumerate() {
            let moved = match origin {
                Origin::Address { object, alignment } => {
                    let first = |other: &(Var, Origin)| object.is_some() && other.1 == origin;
                    placement::displacement(sources.iter().position(first).unwrap_or(index), 0, alignment, self.pointer)
                }
                Origin::Handle => placement::handle_displacement(index, self.pointer) + index as i128,
                Origin::Piece | Origin::Unencodable | Origin::Bits => return Some(Origin::Bits),
            };
            values.insert(var, moved + Var::input(var.index(), OFFSETS));
            moves.push((moved.vars()[0], origin));
        }
        match placement::dependence(term.substitute(|var| values.get(&var).copied()), self.pointer) {
            Dependence::None => None,
            Dependence::Address(moved) => moves.into_iter().find(|own| own.0 == moved).map(|own| own.1),
            Dependence::Bits => Some(Origin::Bits),
        }
    }

    fn assign(&mut self, var: Var, origin: Option<Origin>) {
        let Some(origin) = origin else { return };
        let origin = if origin == Origin::Unencodable { Origin::Bits } else { origin };
        let wider = self.registers.get(&var).map_or(origin, |&earlier| joined(earlier, origin));
        self.has_changed |= self.registers.insert(var, wider) != Some(wider);
    }

    fn store(&mut self, object: usize, offsets: Offsets, scalar: Scalar, origin: Option<Origin>) {
        let Some(origin) = origin else { return };
        let (contents, place) = (self.contents.entry(object).or_default(), (offsets, scalar.bytes()));
        let wider = contents.get(&place).map_or(origin, |&earlier| joined(earlier, origin));
        self.has_changed |= contents.insert(place, wider) != Some(wider);
    }

    fn load(&self, address: Term, scalar: Scalar) -> Option<Origin> {
        if self.contents.is_empty() || scalar.is_ghost() {
            return None;
        }
        let is_word = scalar.bytes() == self.pointer.bytes();
        let read = |origin: Origin, is_whole: bool| match origin {
            Origin::Unencodable | Origin::Bits => origin,
            Origin::Piece if is_word => Origin::Address { object: None, alignment: 1 },
            _ if is_whole => origin,
            _ => Origin::Piece,
        };
        let mut found = Vec::new();
        for (object, offsets) in self.points_to.of(address).objects {
            for (&(at, bytes), &origin) in self.contents.get(&object).into_iter().flatten() {
                if at.may_overlap(bytes, offsets, scalar.bytes()) {
                    found.push(read(origin, bytes == scalar.bytes()));
                }
            }
        }
        found.into_iter().reduce(joined)
    }

    fn follow(&mut self, edge: &Edge) {
        match edge.action {
            Action::Expose(pointer) => {
                let origin = self.of_stored(self.pointer, pointer);
                self.assign(edge.updates[0].0, origin);
            }
            Action::Handle => self.assign(edge.updates[0].0, Some(Origin::Handle)),
            Action::Load(target, access) if access.scalar != self.pointer => {
                self.assign(target, self.load(access.address, access.scalar));
            }
            Action::Store(access, value) if !access.scalar.is_ghost() => {
                let origin = self.of_stored(access.scalar, value);
                for (object, offsets) in origin.map(|_| self.points_to.of(access.address).objects).unwrap_or_default() {
                    self.store(object, offsets, access.scalar, origin);
                }
            }
            Action::Local | Action::Spawn(_) => {
                edge.updates.iter().for_each(|&(var, value)| self.assign(var, self.of(value)));
            }
            _ => {}
        }
    }

    /// The condition under which a term that may depend on the layout does.
    fn when_displaced(&self, term: Term) -> Term {
        Term::any(self.sources(term).into_iter().map(|(var, origin)| match origin {
            Origin::Address { .. } => !var.term().within(NO_ADDRESSES),
            _ => true.into(),
        }))
    }

    /// The condition under which another layout may make the edge do something else.
    fn dependence_of(&self, edge: &Edge) -> Term {
        let decisive = |term: Term| if self.of(term).is_some() { self.when_displaced(term) } else { false.into() };
        match edge.action {
            Action::Restore(number) if self.of(number) == Some(Origin::Bits) => self.when_displaced(number),
            Action::Order(a, b) => self.when_apart(a, b),
            Action::Load(_, access)
                if access.scalar == self.pointer && self.load(access.address, access.scalar) == Some(Origin::Bits) =>
            {
                true.into()
            }
            ref action => {
                let guard = edge.guard;
                action.address().map_or(false.into(), decisive) | decisive(guard)
            }
        }
    }

    /// The condition that two pointers are into different objects.
    fn when_apart(&self, a: Term, b: Term) -> Term {
        let [first, second] = [a, b].map(|pointer| self.pointees(pointer));
        let is_single = |number: usize| self.objects.get(number).is_none_or(|object| !object.is_pool);
        match (&first[..], &second[..]) {
            ([], _) | (_, []) => false.into(),
            (&[one], &[other]) if one == other && is_single(one) => false.into(),
            _ => {
                let near = Interval::new(-LARGEST_OBJECT, LARGEST_OBJECT - 1);
                !(a - b).within(near) & !a.within(near) & !b.within(near)
            }
        }
    }
}

/// Whether the term has all the bits of the variable, and no others.
fn is_copy_of(term: Term, var: Var) -> bool {
    term == var.term() || (term.range().count() == var.range().count() && term == var.term().wrap(term.range()))
}
