//! For each shared location: what keeps its accesses apart, or two that nothing is seen to.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use propter_model::obligation::{Method, Obligation};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::body::{Action, Mode};
use crate::findings::{Finding, Standing};
use crate::flow::Event;
use crate::guards::{self, Guard};
use crate::instances::Site;
use crate::objects::{Birth, OUTSIDE, ObjectId};
use crate::offsets::Extent;
use crate::threads::{PhaseId, ThreadId};
use crate::wording::Spot;
use crate::{Budget, Exhausted, Results, Table, members};

/// Of its pairs that may race, so many are compared for the most telling one.
const MOST_COMPARED: usize = 200;

/// All that matters about an access besides its memory and its thread.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Manner {
    is_write: bool,
    is_atomic: bool,
    /// Whether it uses a variable of its own call or thread by name. Two threads never do that to the same one.
    is_own: bool,
    /// Whether it comes before the object's publication, or before the first creation.
    is_early: bool,
    guards: Vec<Guard>,
}

/// Accesses of one manner through pointers with the same pointees.
struct Group<'a> {
    number: usize,
    manner: Manner,
    extents: usize,
    sites: Table<Site>,
    /// One access for each thread and phase.
    actors: IndexMap<(ThreadId, PhaseId), Spot<'a>, FxBuildHasher>,
}

/// A group's accesses to one object.
#[derive(Clone, Copy)]
struct Usage<'g, 'a> {
    group: &'g Group<'a>,
    object: ObjectId,
    extent: Extent,
    /// The less the pointer is in doubt, the more.
    certainty: i32,
}

/// What is known of a location so far.
#[derive(Default)]
struct Tally<'g, 'a> {
    threads: BTreeSet<ThreadId>,
    is_written_late: bool,
    has_atomics: bool,
    guards: BTreeSet<Guard>,
    suspicion: Option<(i32, [(Usage<'g, 'a>, Spot<'a>); 2])>,
    /// The groups that may race, and whether there are more.
    pairs: Table<[usize; 2]>,
    is_cut_short: bool,
}

/// All pairs of accesses that may race, for the suspects that have few.
pub struct Rivalries {
    pub groups: Vec<Accesses>,
    pub pairs: BTreeMap<Obligation, Vec<[usize; 2]>>,
}

pub struct Accesses {
    pub sites: Table<Site>,
    pub is_atomic: bool,
}

pub struct Races {
    pub findings: BTreeMap<Obligation, Finding>,
    /// Whether threads may race on memory that is not the program's own.
    pub has_unlisted_suspect: bool,
    pub rivalries: Rivalries,
}

struct Checker<'a, 'p> {
    results: &'a Results<'p>,
    most_compared: usize,
}

pub fn find(results: &Results, wants_rivalries: bool, budget: Budget) -> Result<Races, Exhausted> {
    // The pairs of the open world are not shown.
    let most_compared = if results.pointers.instances.world.is_open() && !wants_rivalries { 1 } else { MOST_COMPARED };
    let checker = Checker { results, most_compared };
    let mut extents = Table::default();
    let groups = gather(results, &mut extents);
    let mut by_object = BTreeMap::<ObjectId, Vec<Usage>>::new();
    for group in &groups {
        let all: &Vec<(ObjectId, Extent)> = &extents[group.extents];
        for &(object, extent) in all {
            let is_unbounded = !extent.hull().is_finite() || extent.start.stride() == 1;
            let certainty =
                -4 * all.len().ilog2() as i32 - 6 * i32::from(is_unbounded) - i32::from(extent.start.stride() > 0);
            by_object.entry(object).or_default().push(Usage { group, object, extent, certainty });
        }
    }
    let mut tallies = BTreeMap::<Obligation, Tally>::new();
    let mut outside = Tally::default();
    checker.compare(&by_object.remove(&OUTSIDE).unwrap_or_default(), &mut outside);
    for (object, mut usages) in by_object {
        usages.sort_by_key(|usage| -usage.certainty);
        for variable in results.pointers.objects[object as usize].variables(&results.pointers.instances) {
            let (mut by_member, mut known) = (BTreeMap::<String, Vec<Usage>>::new(), FxHashMap::default());
            for &usage in &usages {
                let paths = known.entry(usage.extent).or_insert_with(|| {
                    let mut paths = Vec::new();
                    members::paths(&variable.layout, usage.extent, "", &mut paths);
                    BTreeSet::from_iter(paths)
                });
                paths.iter().for_each(|path| by_member.entry(path.clone()).or_default().push(usage));
            }
            for (path, usages) in by_member {
                budget.check(0)?;
                checker.compare(&usages, tallies.entry(variable.member(&path)).or_default());
            }
        }
    }
    let complete = tallies.iter().filter(|own| own.1.suspicion.is_some() && !own.1.is_cut_short);
    let pairs = complete.map(|(location, tally)| (location.clone(), tally.pairs.iter().copied().collect())).collect();
    let conclude = |(location, tally): (Obligation, _)| Some((location.clone(), checker.conclude(&location, tally)?));
    let (findings, has_unlisted_suspect) =
        (tallies.into_iter().filter_map(conclude).collect(), outside.suspicion.is_some());
    let groups = groups.into_iter().map(|own| Accesses { sites: own.sites, is_atomic: own.manner.is_atomic }).collect();
    Ok(Races { findings, has_unlisted_suspect, rivalries: Rivalries { groups, pairs } })
}

/// `extents` gets the lists of shared memory that the groups refer to.
fn gather<'a>(results: &'a Results, extents: &mut Table<Vec<(ObjectId, Extent)>>) -> Vec<Group<'a>> {
    let (pointers, instances) = (&results.pointers, &results.pointers.instances);
    let mut groups = IndexMap::<(Manner, usize), Group, FxBuildHasher>::default();
    let mut known = FxHashMap::<(Site, usize), usize>::default();
    results.for_each_visit(|thread, context, site, visit| {
        let body = &instances.all[site.instance].body;
        let reaches = body.operations[site.operation].action.reaches().into_iter().enumerate();
        for (index, reach) in
            reaches.filter_map(|(index, reach)| Some((index, reach.filter(|_| visit.event == Event::Access)?)))
        {
            let length = instances.length(site.instance, reach.length);
            let list = *known.entry((site, index)).or_insert_with(|| {
                let mut all = pointers.extents(site.instance, reach.address, length);
                all.retain(|own| {
                    pointers.objects[own.0 as usize].is_shared && !pointers.objects[own.0 as usize].is_read_only()
                });
                extents.insert_full(all).0
            });
            if extents[list].is_empty() {
                continue;
            }
            let origin = body.root_of(reach.address).and_then(|root| body.definition(root));
            let is_early = visit.is_alone || visit.is_fresh[index];
            let mut guards =
                if is_early { Vec::new() } else { guards::guards(results, site.instance, &visit.locks, reach.address) };
            guards.iter_mut().filter(|_| length.is_none()).for_each(|guard| *guard = guard.onward());
            let manner = Manner {
                is_write: reach.is_write,
                is_atomic: reach.is_atomic || visit.is_atomic,
                is_own: matches!(origin, Some(Action::Allocate { .. } | Action::ThreadLocal(..))),
                is_early,
                guards,
            };
            let (number, sites, actors) = (groups.len(), Table::default(), IndexMap::default());
            let new = || Group { number, manner: manner.clone(), extents: list, sites, actors };
            let group = groups.entry((manner.clone(), list)).or_insert_with(new);
            group.sites.insert(site);
            let actor = (thread, results.threads.phase(thread, context, site.operation));
            group.actors.entry(actor).or_insert(Spot { thread, context, visit });
        }
    });
    groups.into_values().collect()
}

impl<'a> Checker<'a, '_> {
    /// A guard of the first that excludes one of the second.
    fn common_guard(&self, a: Usage, b: Usage, is_allowed: impl Fn(&Guard) -> bool) -> Option<Guard> {
        let excludes = |own: Guard, other: &Guard| {
            is_allowed(other)
                && Guard::excludes(self.results, a.object, [(own, a.extent.bytes), (*other, b.extent.bytes)])
        };
        let mut pairs = a.group.manner.guards.iter().filter(|own| is_allowed(own));
        pairs.find_map(|&own| {
            let other = b.group.manner.guards.iter().find(|other| excludes(own, other))?;
            Some(if other.mode == Mode::Passed { *other } else { own })
        })
    }

    fn compare<'g>(&self, usages: &[Usage<'g, 'a>], tally: &mut Tally<'g, 'a>) {
        tally.threads.extend(usages.iter().flat_map(|usage| usage.group.actors.keys()).map(|actor| actor.0));
        let late: Vec<Usage> = usages.iter().copied().filter(|usage| !usage.group.manner.is_early).collect();
        let mut compared = 0;
        for (index, &a) in late.iter().enumerate() {
            tally.is_written_late |= a.group.manner.is_write;
            for &b in &late[..=index] {
                let (x, y) = (&a.group.manner, &b.group.manner);
                if !(x.is_write || y.is_write) || (x.is_own && y.is_own) || !a.extent.overlaps(b.extent) {
                    continue;
                }
                let guard = self.common_guard(a, b, |guard| !self.results.unreliable.has(guard));
                let is_atomic = x.is_atomic && y.is_atomic;
                if guard.is_some_and(|own| tally.guards.contains(&own)) || (is_atomic && tally.has_atomics) {
                    continue;
                }
                let meeting = a.group.actors.iter().find_map(|(&own, &first)| {
                    let other = b.group.actors.iter().find(|other| self.results.threads.may_meet(own, *other.0))?;
                    Some([(a, first), (b, *other.1)])
                });
                match (meeting, guard) {
                    (None, _) => {}
                    (Some(_), _) if is_atomic => tally.has_atomics = true,
                    (Some(_), Some(guard)) => _ = tally.guards.insert(guard),
                    (Some(pair), None) => {
                        let rank = self.rank(&pair);
                        if tally.suspicion.is_none_or(|known| known.0 < rank) {
                            tally.suspicion = Some((rank, pair));
                        }
                        tally.pairs.insert([a.group.number, b.group.number]);
                        compared += 1;
                        if compared == self.most_compared {
                            tally.is_cut_short = true;
                            return;
                        }
                    }
                }
            }
        }
    }

    /// The likelier it is that the two accesses race, the higher.
    fn rank(&self, [(a, first), (b, second)]: &[(Usage, Spot); 2]) -> i32 {
        let object = &self.results.pointers.objects[a.object as usize];
        let holds_lock = |spot: &Spot| spot.visit.locks.all().iter().any(|held| held.mode != Mode::Passed);
        let locking = match (holds_lock(first), holds_lock(second)) {
            (true, true) if self.common_guard(*a, *b, |_| true).is_some() => -12,
            (true, true) => -4,
            (false, false) => 0,
            _ => 4,
        };
        let is_users = matches!(object.birth, Birth::Static(own) if own.declared.is_some_and(|at| self.results.pointers.instances.program.files.is_users(at)));
        let is_one_place = a.extent.start.as_exact().is_some() && a.extent.start == b.extent.start;
        let likeness = [is_users, object.is_single, is_one_place, first.thread != second.thread];
        a.certainty + b.certainty + locking + 3 * likeness.into_iter().map(i32::from).sum::<i32>()
    }

    /// `None` for a location that only one thread uses, and for a library's own that is safe.
    fn conclude(&self, location: &Obligation, tally: Tally) -> Option<Finding> {
        let (results, instances) = (self.results, &self.results.pointers.instances);
        if let Some((rank, mut pair)) = tally.suspicion {
            pair.sort_by_key(|side| !side.0.group.manner.is_write);
            let reason = match self.common_guard(pair[0].0, pair[1].0, |_| true) {
                Some(guard) => format!(
                    "both hold {}, but a thread may release that without holding it",
                    results.lock_name(guard.place)
                ),
                None => "no common lock, creation or join is seen to keep them apart".into(),
            };
            let side = |(usage, spot): (Usage, Spot)| {
                results.side(spot, if usage.group.manner.is_write { "write" } else { "read" })
            };
            let sides = pair.map(side).to_vec();
            return Some(Finding { reason, standing: Standing::Suspect { rank, sides } });
        }
        let is_shared =
            tally.threads.len() > 1 || tally.threads.iter().any(|&thread| !results.threads.all[thread].is_single);
        if !is_shared || location.span().line == 0 || !instances.program.files.is_users(location.span()) {
            return None;
        }
        let words = |guard: &Guard| match results.lock_name(guard.place) {
            name if guard.mode == Mode::Passed => format!("pthread_once on {name}"),
            name if guard.is_inside() => format!("{name} of the same object"),
            name => name,
        };
        let names = Vec::from_iter(tally.guards.iter().map(words).collect::<BTreeSet<_>>()).join(" or ");
        let (method, reason) = match () {
            _ if !names.is_empty() => (Method::Locks, format!("guarded by {names}")),
            _ if tally.has_atomics => (Method::Atomics, "the accesses that can meet are atomic".into()),
            _ if tally.is_written_late => {
                (Method::Order, "creations and joins keep each write apart from other threads' accesses".into())
            }
            _ => (Method::Order, "only read once other threads can get to it".into()),
        };
        Some(Finding { reason, standing: Standing::Safe(method) })
    }
}
