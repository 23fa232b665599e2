//! The locks that a thread holds, each with bounds on how often.
//!
//! Any thread can unlock a default mutex. So an unlock that is not seen to be its holder's is *foreign*, and makes every
//! lock that it may reach unreliable.

use std::rc::Rc;

use propter_model::term::Term;

use crate::Table;
use crate::body::{Mode, Relocking};
use crate::instances::InstanceId;
use crate::objects::ObjectId;
use crate::offsets::Extent;
use crate::pointers::Pointers;

/// A count that stands for any number.
const MANY: u8 = 4;
/// With more, those that are only perhaps held are no longer told apart.
const MOST_HELD: usize = 10;

pub type PlaceId = usize;

/// Where a lock may lie.
#[derive(PartialEq, Eq, Hash)]
pub struct Place {
    pub extents: Vec<(ObjectId, Extent)>,
    /// Whether that is one address in a run.
    pub is_single: bool,
}

impl Place {
    pub fn extent_in(&self, object: ObjectId) -> Option<Extent> {
        self.extents.binary_search_by_key(&object, |own| own.0).ok().map(|at| self.extents[at].1)
    }

    pub fn meets(&self, other: &Place) -> bool {
        self.extents.iter().any(|&(object, own)| other.extent_in(object).is_some_and(|theirs| own.overlaps(theirs)))
    }
}

#[derive(Default)]
pub struct Places {
    pub all: Table<Place>,
    /// Whether some mutex of the program may refuse a second lock by its owner.
    pub may_check_errors: bool,
}

impl Places {
    pub fn of(&mut self, pointers: &Pointers, instance: InstanceId, pointer: Term, length: Option<i64>) -> PlaceId {
        let extents = pointers.extents(instance, pointer, length);
        self.all.insert_full(Place { is_single: pointers.single(&extents).is_some(), extents }).0
    }

    /// Whether a second lock may fail, so that one unlock undoes both.
    pub fn may_refuse(&self, held: &Held) -> bool {
        match held.relocking {
            Relocking::ByKind => self.may_check_errors,
            Relocking::FailsForWriter => held.mode == Mode::Exclusive,
            Relocking::Blocks | Relocking::Counts => false,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Held {
    pub place: PlaceId,
    /// Its address, if the current function has a term for that.
    pub name: Option<Term>,
    pub mode: Mode,
    pub relocking: Relocking,
    pub least: u8,
    pub most: u8,
    /// Its index among the caller's, if it was held at the call.
    pub inherited: Option<u8>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Locks(Rc<[Held]>);

impl Held {
    fn identity(&self) -> (PlaceId, Mode, Relocking, Option<u8>, Option<Term>) {
        (self.place, self.mode, self.relocking, self.inherited, self.name)
    }

    fn is_at(&self, places: &Places, place: PlaceId, name: Term) -> bool {
        self.name == Some(name) || (self.place == place && places.all[place].is_single)
    }

    pub fn may_be_at(&self, places: &Places, place: PlaceId) -> bool {
        self.mode != Mode::Passed && places.all[self.place].meets(&places.all[place])
    }
}

impl Locks {
    /// Entries that nothing tells apart become one. If they have no name, they may be different locks.
    pub fn new(mut all: Vec<Held>) -> Locks {
        all.retain(|held| held.most > 0 && (held.least > 0 || held.mode != Mode::Passed));
        if all.len() > MOST_HELD {
            for (index, held) in
                all.iter_mut().enumerate().filter(|(index, held)| held.least == 0 || *index >= MOST_HELD)
            {
                held.least = if index < MOST_HELD { held.least } else { 0 };
                (held.name, held.inherited, held.most) = (None, None, MANY);
            }
        }
        all.sort_by_key(Held::identity);
        all.dedup_by(|later, earlier| {
            let is_same = later.identity() == earlier.identity();
            if is_same && later.mode != Mode::Passed {
                (earlier.least, earlier.most) = (earlier.least.max(later.least), MANY.min(earlier.most + later.most));
            }
            is_same
        });
        Locks(all.into())
    }

    pub fn all(&self) -> &[Held] {
        &self.0
    }

    pub fn map(&self, change: impl FnMut((usize, &Held)) -> Held) -> Locks {
        if self.0.is_empty() { self.clone() } else { Locks::new(self.0.iter().enumerate().map(change).collect()) }
    }

    /// Tells whether the call may fail, since the thread has the lock already.
    pub fn acquire(&mut self, places: &Places, place: PlaceId, name: Term, mode: Mode, relocking: Relocking) -> bool {
        let may_fail = self.0.iter().any(|held| held.may_be_at(places, place) && places.may_refuse(held));
        let mut all = self.0.to_vec();
        match all.iter_mut().find(|held| held.mode == mode && held.is_at(places, place, name)) {
            Some(_) if mode == Mode::Passed => {}
            Some(held) => {
                held.least = if may_fail { 1 } else { (held.least + 1).min(MANY - 1) };
                held.most = MANY.min(held.most + 1);
            }
            None => {
                // One address needs no name, and states that differ only in names would be kept apart.
                let name = Some(name).filter(|_| !places.all[place].is_single);
                all.push(Held { place, name, mode, relocking, least: 1, most: 1, inherited: None });
            }
        }
        *self = Locks::new(all);
        may_fail
    }

    /// Tells whether the thread is known to have held the lock.
    pub fn release(&mut self, places: &Places, place: PlaceId, name: Term) -> bool {
        let mut all = self.0.to_vec();
        let may_undo_all = all.iter().any(|held| held.may_be_at(places, place) && places.may_refuse(held));
        let matching = all.iter_mut().filter(|held| held.mode != Mode::Passed && held.is_at(places, place, name));
        let was_held = matching.max_by_key(|held| held.least).is_some_and(|held| {
            let was_held = held.least > 0;
            held.least = held.least.saturating_sub(1);
            held.most -= u8::from(held.most < MANY);
            was_held
        });
        *self = Locks::new(all);
        if may_undo_all || !was_held {
            self.doubt(places, place);
        }
        was_held
    }

    /// For when any lock at the place may have been released.
    pub fn doubt(&mut self, places: &Places, place: PlaceId) {
        *self =
            self.map(|(_, held)| Held { least: if held.may_be_at(places, place) { 0 } else { held.least }, ..*held });
    }

    /// What holds on either of two paths.
    pub fn merged(&self, other: &Locks) -> Locks {
        let twin = |held: &Held, among: &Locks| among.0.iter().copied().find(|own| own.identity() == held.identity());
        let both = self.0.iter().map(|held| match twin(held, other) {
            Some(twin) => Held { least: held.least.min(twin.least), most: held.most.max(twin.most), ..*held },
            None => Held { least: 0, ..*held },
        });
        // Once some have lost their names, a loop must not bring in new ones for ever.
        let is_covered = |held: &Held| {
            twin(&Held { name: None, inherited: None, ..*held }, self).is_some_and(|own| own.most == MANY)
        };
        let others = other.0.iter().filter(|held| twin(held, self).is_none() && !is_covered(held));
        Locks::new(both.chain(others.map(|held| Held { least: 0, ..*held })).collect())
    }
}
