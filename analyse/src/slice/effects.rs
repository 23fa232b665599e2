//! What a slice keeps, and what each operation and each call may do to that.

use std::collections::BTreeSet;

use propter_model::shape::Part;
use rustc_hash::FxHashMap;

use super::cells::Cell;
use super::inventory::Inventory;
use crate::Table;
use crate::body::Action;
use crate::flow::locks::PlaceId;
use crate::instances::{InstanceId, Site};
use crate::races::Accesses;
use crate::waits::{Risk, Risks};

/// A loop that waits is kept if at most so many calls lead there from the slice.
const DEEPEST_AWAIT: usize = 2;

/// What a slice is to rule out.
#[derive(Clone, Copy)]
pub enum Subject<'s> {
    /// The groups of accesses, and the pairs of them that may race on one location.
    Race(&'s [Accesses], &'s [[usize; 2]]),
    Deadlock(&'s Risks),
}

#[derive(Default)]
pub struct Kept {
    pub cells: Table<Cell>,
    families: BTreeSet<usize>,
    /// Indices into [`Inventory::awaits`].
    awaits: BTreeSet<usize>,
    has_joins: bool,
}

/// An access to a static that stands for the location. Atomic writes do not race with each other, nor do reads. So two
/// groups can race there though neither does with itself.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Probe {
    Read,
    AtomicWrite,
    Write,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// Each group has its own static.
    Probe(usize, Probe),
    /// It may write the kept cell with this index.
    Change(usize),
    /// It may wait for something that is not kept.
    Wait(Risk),
    /// It has a loop that waits, and is kept.
    Await,
    EndThread,
    /// It starts a thread at this instance.
    Spawn(InstanceId),
    /// It uses a primitive that is kept, or is such a join.
    Synchronise,
}

impl Effect {
    /// Whether a loop that does it any number of times is good enough.
    pub fn can_be_summarised(&self) -> bool {
        !matches!(self, Effect::Spawn(_) | Effect::Synchronise)
    }
}

#[derive(Default)]
pub struct Effects {
    /// By instance and operation, with those of all that it calls.
    sites: FxHashMap<InstanceId, FxHashMap<usize, BTreeSet<Effect>>>,
    instances: FxHashMap<InstanceId, BTreeSet<Effect>>,
    /// The uses of primitives that are kept.
    pub uses: Table<Site>,
    /// The joins that are kept, each with the instance that starts its thread.
    pub joins: FxHashMap<Site, InstanceId>,
    keeps_all_threads: bool,
}

static NONE: BTreeSet<Effect> = BTreeSet::new();

impl Kept {
    /// For a race, the locks that are held at its accesses. For a deadlock, all that a thread may wait for in vain.
    pub fn for_subject(inventory: &Inventory, subject: Subject) -> Kept {
        let mut kept = Kept::default();
        match subject {
            Subject::Race(groups, pairs) => {
                let sites = pairs.iter().flatten().flat_map(|&group| &groups[group].sites);
                sites.for_each(|&site| kept.add_locks_at(inventory, site));
            }
            Subject::Deadlock(risks) => {
                let mut effects = Effects::default();
                risks.iter().for_each(|(&site, &risk)| effects.add(inventory, site, Effect::Wait(risk)));
                let waits = inventory.primitives.uses.iter().filter(|own| !effects.at(*own.0).is_empty());
                kept.families.extend(waits.filter_map(|own| inventory.primitives.families[own.1.object]));
                kept.has_joins = true;
            }
        }
        kept
    }

    fn add_locks_at(&mut self, inventory: &Inventory, site: Site) {
        self.families.extend(inventory.arrivals[&site].locks.iter().filter_map(|&place| inventory.family_at(place)));
    }

    pub fn has_lock(&self, inventory: &Inventory, place: PlaceId) -> bool {
        inventory.family_at(place).is_some_and(|family| self.families.contains(&family))
    }

    /// Also keeps the locks under which they are written. Tells whether any is new.
    pub fn add_cells(&mut self, inventory: &Inventory, cells: &Table<Cell>) -> bool {
        let count = self.cells.len();
        for &cell in cells {
            self.cells.insert(cell);
            inventory.writers.of(cell.address.0, cell.extent()).for_each(|site| self.add_locks_at(inventory, site));
        }
        self.cells.len() > count
    }

    /// Keeps the loops that wait in the slice's functions, or in what those call. Tells whether any is new.
    pub fn add_awaits(&mut self, inventory: &Inventory, effects: &Effects) -> bool {
        let callers = |own: &Vec<InstanceId>| {
            Some(own.iter().flat_map(|&own| inventory.callers(own)).map(|own| own.instance).collect())
        };
        let is_near = |&index: &usize| {
            let around = std::iter::successors(Some(vec![inventory.awaits[index].instance]), callers);
            around.take(1 + DEEPEST_AWAIT).flatten().any(|own| effects.matter_within(own))
        };
        let count = self.awaits.len();
        self.awaits.extend((0..inventory.awaits.len()).filter(is_near));
        self.awaits.len() > count
    }

    /// The blocks that leave the instance's loops that wait, if those are kept.
    pub fn tests(&self, inventory: &Inventory, instance: InstanceId) -> impl Iterator<Item = usize> {
        let own = self.awaits.iter().map(|&index| &inventory.awaits[index]).filter(move |own| own.instance == instance);
        own.flat_map(|own| own.tests.iter().copied())
    }

    /// Keeps the joins, semaphores and barriers. Tells whether any is new.
    pub fn add_waits(&mut self, inventory: &Inventory) -> bool {
        let (count, had_joins) = (self.families.len(), std::mem::replace(&mut self.has_joins, true));
        let waits = inventory.primitives.uses.values().filter(|own| own.is_wait);
        self.families.extend(waits.filter_map(|own| inventory.primitives.families[own.object]));
        self.families.len() > count || (!had_joins && !inventory.results.awaited.is_empty())
    }

    fn has_object(&self, inventory: &Inventory, object: usize) -> bool {
        inventory.primitives.families[object].is_some_and(|family| self.families.contains(&family))
    }

    /// As the source has them.
    pub fn names(&self, inventory: &Inventory) -> Table<String> {
        let objects = inventory.primitives.objects.iter().enumerate().filter(|own| self.has_object(inventory, own.0));
        let cells = self.cells.iter().map(|cell| (cell.address, Part::Innermost));
        let all = cells.chain(objects.map(|own| (*own.1, Part::Library)));
        all.filter_map(|((object, offset), part)| inventory.results.name_at(object, offset.into(), part)).collect()
    }
}

impl Effects {
    /// `None` if such a slice would lose runs.
    pub fn of(inventory: &Inventory, kept: &Kept, subject: Subject) -> Option<Effects> {
        // For a deadlock, a thread that never blocks rules out that all threads do.
        let keeps_all_threads = matches!(subject, Subject::Deadlock(_));
        let mut this = Effects { keeps_all_threads, ..Effects::default() };
        let uses = inventory.primitives.uses.iter().filter(|own| kept.has_object(inventory, own.1.object));
        this.uses = uses.map(|own| *own.0).collect();
        for &instance in &inventory.endings {
            this.spread(inventory, instance, Effect::EndThread);
        }
        for start in inventory.results.threads.all.iter().map(|thread| thread.start).filter(|_| keeps_all_threads) {
            inventory.callers(start).for_each(|site| this.add(inventory, site, Effect::Spawn(start)));
        }
        for &index in &kept.awaits {
            this.spread(inventory, inventory.awaits[index].instance, Effect::Await);
        }
        for (index, cell) in kept.cells.iter().enumerate() {
            let writers = inventory.writers.of(cell.address.0, cell.extent());
            writers.for_each(|site| this.add(inventory, site, Effect::Change(index)));
        }
        this.uses.clone().into_iter().for_each(|site| this.add(inventory, site, Effect::Synchronise));
        if let Subject::Race(groups, pairs) = subject {
            this.add_probes(inventory, groups, pairs);
        }
        if kept.has_joins {
            this.joins = inventory.plain_joins();
            let started = BTreeSet::from_iter(this.joins.values().copied().filter(|&start| this.is_started(start)));
            this.joins.retain(|_, start| started.contains(start));
            this.joins.clone().into_keys().for_each(|site| this.add(inventory, site, Effect::Synchronise));
        }
        if let Subject::Deadlock(risks) = subject {
            risks.iter().for_each(|(&site, &risk)| this.add(inventory, site, Effect::Wait(risk)));
        }
        // A wait that is not kept has no holder in the slice, so no cycle would be seen there.
        let starts = || inventory.results.threads.all.iter().map(|thread| thread.start);
        let loses_cycle = starts().any(|start| this.within(start).contains(&Effect::Wait(Risk::Cycle)));
        let loses_access = this.uses.iter().any(|&site| this.at(site).len() > 1);
        if loses_cycle || loses_access {
            log::debug!(target: "slices", "a slice would lose {}", if loses_cycle { "a cycle of waits" } else { "an access" });
        }
        (!loses_cycle && !loses_access).then_some(this)
    }

    fn add_probes(&mut self, inventory: &Inventory, groups: &[Accesses], pairs: &[[usize; 2]]) {
        for &[a, b] in pairs {
            // Within an atomic section even a plain read is atomic.
            let (writer, reader) = if groups[b].is_atomic { (b, a) } else { (a, b) };
            let probes =
                if a == b { [(a, Probe::Write); 2] } else { [(writer, Probe::AtomicWrite), (reader, Probe::Read)] };
            // A plain write would race with all readers of the group's static, so it has another.
            let number = 2 * writer + usize::from(a == b);
            for (group, probe) in probes {
                groups[group].sites.iter().for_each(|&site| self.add(inventory, site, Effect::Probe(number, probe)));
            }
        }
    }

    fn add(&mut self, inventory: &Inventory, site: Site, effect: Effect) {
        if self.note(site, effect) {
            self.spread(inventory, site.instance, effect);
        }
    }

    /// Tells whether that is news.
    fn note(&mut self, site: Site, effect: Effect) -> bool {
        let is_exact =
            matches!(effect, Effect::Wait(_)) && (self.uses.contains(&site) || self.joins.contains_key(&site));
        !is_exact && self.sites.entry(site.instance).or_default().entry(site.operation).or_default().insert(effect)
    }

    /// Hands the effect up to all callers. A thread that has one makes its creation matter.
    fn spread(&mut self, inventory: &Inventory, instance: InstanceId, effect: Effect) {
        let mut waiting = vec![(instance, effect)];
        while let Some((instance, effect)) = waiting.pop() {
            if !self.instances.entry(instance).or_default().insert(effect) {
                continue;
            }
            for site in inventory.callers(instance) {
                let outer = match inventory.action(site) {
                    Action::Spawn { .. } if self.is_started(instance) => Effect::Spawn(instance),
                    Action::Spawn { .. } => continue,
                    _ => effect,
                };
                waiting.extend(self.note(site, outer).then_some((site.instance, outer)));
            }
        }
    }

    /// Whether the slice has the threads that start there.
    fn is_started(&self, start: InstanceId) -> bool {
        self.keeps_all_threads || self.matter_within(start)
    }

    /// Whether a call of the instance does anything that another thread of the slice could notice, besides ending its own.
    fn matter_within(&self, instance: InstanceId) -> bool {
        self.within(instance).iter().any(|effect| !matches!(effect, Effect::Await | Effect::EndThread))
    }

    pub fn at(&self, site: Site) -> &BTreeSet<Effect> {
        self.sites.get(&site.instance).and_then(|own| own.get(&site.operation)).unwrap_or(&NONE)
    }

    pub fn within(&self, instance: InstanceId) -> &BTreeSet<Effect> {
        self.instances.get(&instance).unwrap_or(&NONE)
    }

    /// Those of the instance's operations that have any.
    pub fn operations(&self, instance: InstanceId) -> impl Iterator<Item = usize> {
        self.sites.get(&instance).into_iter().flat_map(|own| own.keys().copied())
    }
}
