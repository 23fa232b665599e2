//! Which of the locks that a thread holds keep other threads from the memory that it uses.

use propter_model::scalar::split_address;
use propter_model::term::Term;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Results;
use crate::body::{Body, Mode, base_of};
use crate::flow::Event;
use crate::flow::locks::{Locks, Place, PlaceId};
use crate::instances::{InstanceId, Site};
use crate::library::ONCE;
use crate::objects::ObjectId;
use crate::offsets::{Extent, Offsets};
use crate::sources::{is_index, is_near};
use crate::threads::ThreadId;

/// A lock that is held at an access.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Guard {
    pub place: PlaceId,
    pub mode: Mode,
    /// If it lies in the object that is accessed: the distances from it to the access. Otherwise it is at one address.
    distances: Option<Offsets>,
}

/// The places of locks that may be released behind their holder's back.
#[derive(Default)]
pub struct Unreliable {
    locks: FxHashSet<PlaceId>,
    /// The controls of `pthread_once` that something else may write, after which the routine runs again.
    controls: FxHashSet<PlaceId>,
    /// The operations that may release a lock or set it up while another thread holds it, or has ended with it.
    pub intrusions: FxHashSet<Site>,
}

impl Unreliable {
    pub fn of(results: &Results) -> Unreliable {
        let Results { pointers, flow, threads, .. } = results;
        let places = &flow.places.all;
        let mut takers = FxHashMap::<PlaceId, FxHashSet<ThreadId>>::default();
        let (mut releases, mut controls) = (FxHashSet::default(), FxHashSet::default());
        results.for_each_visit(|thread, context, site, visit| match visit.event {
            Event::Acquire(place) => {
                takers.entry(place).or_default().insert(thread);
                controls.extend(pointers.instances.is_of_model(site.instance, ONCE).then_some(place));
            }
            Event::Foreign { place, is_blind } if is_blind || !visit.is_alone => {
                releases.insert((site, place, is_blind, (thread, threads.phase(thread, context, site.operation))));
            }
            _ => {}
        });
        let by_object = by_object(takers.keys().map(|&place| (place, &places[place])));
        let ends = flow.contexts.iter().flat_map(|context| &context.ends).flat_map(|end| end.1.all());
        let abandoned: FxHashSet<PlaceId> =
            ends.filter(|held| held.mode != Mode::Passed).map(|held| held.place).collect();
        let (mut locks, mut intrusions) = (FxHashSet::default(), FxHashSet::default());
        for (site, place, is_blind, releaser) in releases {
            let is_harmed =
                |own: &PlaceId| is_blind || takers[own].iter().any(|&taker| threads.may_run(releaser, taker));
            let met = || meeting(&by_object, &places[place].extents);
            locks.extend(met().filter(is_harmed));
            intrusions.extend(met().any(|own| is_harmed(&own) || abandoned.contains(&own)).then_some(site));
        }
        let by_object = self::by_object(controls.iter().map(|&place| (place, &places[place])));
        controls.clear();
        for context in flow
            .contexts
            .iter()
            .filter(|own| !by_object.is_empty() && !pointers.instances.is_of_model(own.instance, ONCE))
        {
            for visit in context.visits.iter().filter(|visit| visit.event == Event::Access && !visit.is_fresh[0]) {
                let written = pointers.written(Site { instance: context.instance, operation: visit.operation });
                controls.extend(meeting(&by_object, &written.unwrap_or_default()));
            }
        }
        Unreliable { locks, controls, intrusions }
    }

    pub fn has_place(&self, place: PlaceId) -> bool {
        self.locks.contains(&place)
    }

    pub fn has(&self, guard: &Guard) -> bool {
        self.locks.contains(&guard.place) || (guard.mode == Mode::Passed && self.controls.contains(&guard.place))
    }
}

pub type PlacesByObject = FxHashMap<ObjectId, Vec<(PlaceId, Extent)>>;

pub fn by_object<'a>(places: impl Iterator<Item = (PlaceId, &'a Place)>) -> PlacesByObject {
    let mut index = PlacesByObject::default();
    for (id, place) in places {
        place.extents.iter().for_each(|&(object, extent)| index.entry(object).or_default().push((id, extent)));
    }
    index
}

/// The places that share a byte with one of the extents. One may come more than once.
pub fn meeting<'a>(index: &'a PlacesByObject, extents: &'a [(ObjectId, Extent)]) -> impl Iterator<Item = PlaceId> + 'a {
    let near = |(object, extent): &'a (ObjectId, Extent)| {
        index.get(object).into_iter().flatten().filter(|own| own.1.overlaps(*extent)).map(|own| own.0)
    };
    extents.iter().flat_map(near)
}

/// Whether the two pointers are into the same object in every run.
fn share_object(body: &Body, a: Term, b: Term) -> bool {
    let global = |term: Term| {
        let (parts, constant) = term.linear();
        parts.iter().all(|&(factor, part)| is_index(factor, part)).then(|| split_address(constant).0)
    };
    match (body.root_of(a), body.root_of(b)) {
        (Some(a), Some(b)) => a == b,
        _ => global(a).is_some_and(|object| object != 0 && Some(object) == global(b)),
    }
}

/// The locks that may guard an access at this address.
pub fn guards(results: &Results, instance: InstanceId, locks: &Locks, address: Term) -> Vec<Guard> {
    let instances = &results.pointers.instances;
    let mut guards = Vec::new();
    for held in locks.all().iter().filter(|held| held.least > 0) {
        let distances = match held.name {
            _ if results.flow.places.all[held.place].is_single => None,
            Some(name) if share_object(&instances.all[instance].body, name, address) => {
                let (parts, constant) = (address - name).linear();
                let is_fixed = base_of(name) == base_of(address) && is_near(constant);
                Some(if is_fixed { instances.reader(instance).distances(&parts, constant) } else { Offsets::ALL })
            }
            _ => continue,
        };
        guards.push(Guard { place: held.place, mode: held.mode, distances });
    }
    guards
}

impl Guard {
    pub fn is_inside(&self) -> bool {
        self.distances.is_some()
    }

    /// For an access that goes on to the end of its object.
    pub fn onward(self) -> Guard {
        Guard { distances: self.distances.map(|own| own.plus(Offsets::ONWARD)), ..self }
    }

    /// Whether two threads cannot both have these guards, at accesses of so many bytes that overlap in the object.
    pub fn excludes(results: &Results, object: ObjectId, [(a, bytes_a), (b, bytes_b)]: [(Guard, i64); 2]) -> bool {
        let places = &results.flow.places.all;
        if a.mode != Mode::Exclusive && b.mode != Mode::Exclusive {
            return false;
        }
        if !a.is_inside() && !b.is_inside() {
            return a.place == b.place;
        }
        let (Some(at_a), Some(at_b)) = (places[a.place].extent_in(object), places[b.place].extent_in(object)) else {
            return false;
        };
        // Two different locks of one object lie at least a stride apart, which is too far for the accesses to overlap.
        let stride = at_a.start.join(at_b.start).stride();
        let reach = |guard: Guard, bytes| Extent { start: guard.distances.unwrap_or(Offsets::ALL), bytes }.hull();
        let reach = reach(a, bytes_a).hull(reach(b, bytes_b));
        stride == 0 || (reach.is_finite() && reach.count() <= stride.into())
    }
}
