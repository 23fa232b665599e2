//! The accesses of different threads that may meet. Each such pair is a hazard, for a step is one piece only if none
//! of its plain accesses can race.

use std::collections::BTreeMap;

use propter_model::interval::Interval;
use propter_model::property::Property;
use propter_model::scalar::Scalar;
use propter_model::term::Term;

use super::path::{ACTOR, Flow, Phase, Prefix, Step};
use super::plan::{Region, Site};
use super::shapes::divided;
use super::state::{Address, Value, is_local};
use crate::{Array, Mode};

#[derive(Clone, Copy)]
pub struct Manner {
    pub site: Site,
    /// `None` for a load.
    pub stored: Option<Value>,
    pub is_atomic: bool,
}

/// Which parts of which objects an access may be to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Area {
    pub origin: usize,
    /// The start of the array or the number of the ghost slot, if it is either.
    array: Option<i128>,
    ghost: Option<Scalar>,
    /// In an array, the bytes of an element.
    bytes: Interval,
}

#[derive(Clone, Copy)]
pub struct Footprint {
    pub area: Area,
    /// Two accesses meet only if these ranges in one array do.
    pub span: Option<(Array, Term, i128)>,
    /// Whether the object came with the actor's token, and so is in no other.
    pub is_own: bool,
    pub is_forgotten: bool,
    /// The object, if it is a token's. A mutex in it protects it, and no other.
    pub local: Option<usize>,
}

pub struct Use {
    pub prefix: Prefix,
    pub footprint: Footprint,
    pub class: Class,
    pub site: Site,
}

/// All that decides whether two accesses may conflict, apart from values.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Class {
    pub area: Area,
    pub is_write: bool,
    pub is_atomic: bool,
    pub is_first_threads: bool,
    is_own: bool,
    pub locks: Vec<Address>,
}

impl Area {
    /// Its first byte, if that is the user's data.
    pub fn address(&self) -> Option<Address> {
        self.ghost.is_none().then(|| (self.origin, self.array.unwrap_or(0) + self.bytes.low.max(0)))
    }
}

impl Footprint {
    fn of_area(area: Area) -> Footprint {
        Footprint { area, span: None, is_own: false, is_forgotten: false, local: None }
    }

    pub fn of_cell(origin: usize, offset: i128, scalar: Scalar) -> Footprint {
        let bytes = Interval::new(offset, offset + i128::from(scalar.bytes().max(1)) - 1);
        Footprint::of_area(Area { origin, array: None, ghost: scalar.is_ghost().then_some(scalar), bytes })
    }

    pub fn in_array(region: &Region, offset: Term, size: i128) -> Footprint {
        let field =
            divided(offset - region.array.1, region.stride).map(|own| own.1).filter(|own| own + size <= region.stride);
        let bytes = field.map_or(Interval::ALL, |field| Interval::new(field, field + size - 1));
        Footprint {
            span: Some((region.array, offset, size)),
            is_forgotten: region.mode == Mode::Forgotten,
            ..Footprint::of_area(Area { origin: region.array.0, array: Some(region.array.1), ghost: None, bytes })
        }
    }
}

impl Class {
    fn may_meet(&self, other: &Class) -> bool {
        let (a, b) = (self.area, other.area);
        (a.origin, a.array, a.ghost) == (b.origin, b.array, b.ghost)
            && !a.bytes.meet(b.bytes).is_empty()
            && (self.is_write || other.is_write)
            && !(self.is_atomic && other.is_atomic)
            && !(self.is_first_threads && other.is_first_threads)
            && !self.locks.iter().any(|lock| other.locks.contains(lock))
    }
}

/// The pairs of groups of accesses that may conflict, each pair once.
pub fn rivals<'u>(uses: impl Iterator<Item = &'u Use>) -> Vec<[Vec<&'u Use>; 2]> {
    let mut classes = BTreeMap::<&Class, Vec<&Use>>::new();
    uses.for_each(|own| classes.entry(&own.class).or_default().push(own));
    let classes: Vec<_> = classes.into_iter().collect();
    let mut pairs = Vec::new();
    for (position, (class, members)) in classes.iter().enumerate() {
        let near = classes[position..].iter().take_while(|other| other.0.area.origin == class.area.origin);
        pairs.extend(near.filter(|other| class.may_meet(other.0)).map(|other| [members.clone(), other.1.clone()]));
    }
    pairs
}

impl Step<'_, '_> {
    /// An access to an object with races counts as atomic, and so is a step's one visible action.
    pub fn begin_access(&mut self, site: Site, object: usize, is_atomic: bool, stored: Option<Value>) -> Flow<Manner> {
        let is_racy = self.builder.property != Property::Race && self.builder.choices.racy.contains(&object);
        let is_atomic = (is_atomic || is_racy) && self.state.is_concurrent;
        if is_atomic {
            self.before_commit()?;
        }
        Ok(Manner { site, stored, is_atomic })
    }

    pub fn whole_write(&self) -> Manner {
        let site = self.site().expect("the actor is running");
        Manner { site, stored: Some(Value::Unknown), is_atomic: false }
    }

    pub fn note_use(&mut self, footprint: Footprint, manner: Manner) -> Flow<()> {
        // What is forgotten may hold anything at any time, so a race on it changes no run of the net.
        let minds_races = self.builder.property == Property::Race || self.builder.choices.recalls_stores;
        if !self.state.is_concurrent || (footprint.is_forgotten && !minds_races) {
            return Ok(());
        }
        if manner.stored.is_some() {
            self.phase = self.phase.max(Phase::Acquired);
        }
        if let Some(prefix) = self.new_prefix(true.into()) {
            let protects = |mutex: &&Address| !is_local(mutex.0) || footprint.local == Some(mutex.0);
            let locks = self.state.threads[&ACTOR].held.iter().filter(protects).map(|&mutex| self.by_origin(mutex));
            let class = Class {
                area: footprint.area,
                is_write: manner.stored.is_some(),
                is_atomic: manner.is_atomic || self.section.is_some(),
                is_first_threads: self.stage.is_some(),
                is_own: footprint.is_own,
                locks: locks.collect(),
            };
            self.outcomes.uses.push(Use { prefix, footprint, class, site: manner.site });
        }
        Ok(())
    }

    /// For an access to an object of a token. One that only the actor can reach is nobody else's concern.
    pub fn note_local_use(&mut self, object: usize, bytes: Interval, manner: Manner) -> Flow<()> {
        let state = &self.state;
        let is_shared = self.is_within_others_reach(object);
        let holders: Vec<_> = state.elements().filter(|own| state.reach([own.0]).contains(&object)).collect();
        if bytes.is_finite() && self.builder.property == Property::Race {
            self.outcomes
                .private_uses
                .insert(((state.objects[&object].origin, bytes.low), state.threads[&ACTOR].template));
        }
        if !state.is_concurrent || (!is_shared && holders.is_empty()) {
            return Ok(());
        }
        // Another thread could take the object for itself in the meantime, and its accesses would then not be noted.
        if self.phase == Phase::Committed {
            self.builder.plan.early.insert(manner.site);
            return Err(self.try_again());
        }
        if manner.stored.is_some() && self.is_held_by_older_thread(object) {
            self.prefer_in_root(object)?;
            self.check_joint_store(bytes)?;
        }
        let span = if let [(_, array, index)] = holders[..] { Some((array, index, 1)) } else { None };
        let area = Area { origin: self.state.objects[&object].origin, array: None, ghost: None, bytes };
        let is_own = self.own_objects.contains(&object);
        self.note_use(Footprint { span, is_own, local: Some(object), ..Footprint::of_area(area) }, manner)
    }
}
