//! Lists every candidate execution of a litmus program, and keeps those that the axioms allow. The relations are those
//! of section 3 of Lahav et al., "Repairing sequential consistency in C/C++11", PLDI 2017, under the same names.
//! As in C++20, only read-modify-writes continue a release sequence.

use std::collections::BTreeSet;

use super::litmus::{Action, LOCATIONS, Litmus, MUTEX, Mode, Operation, Outcome};
use super::relation::Relation;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Read,
    Write,
    /// The write of a read-modify-write, whose read is the event before it.
    Update,
    Fence,
}

#[derive(Clone, Copy)]
struct Event {
    /// `None` for an initial write.
    thread: Option<usize>,
    kind: Kind,
    location: Option<usize>,
    value: u8,
    mode: Mode,
}

/// What one thread does, if its reads get certain values.
#[derive(Clone, Default)]
struct Path {
    events: Vec<Event>,
    results: u32,
    last: u8,
    /// Whether it stays in a loop, or before the mutex.
    is_stuck: bool,
}

#[derive(Default)]
pub struct Behaviours {
    pub outcomes: BTreeSet<Outcome>,
    pub has_race: bool,
    /// The outcomes that sequential consistency has too.
    pub sequential: BTreeSet<Outcome>,
}

/// For one location: the pairs of `mo` and of `rf`, and its last value.
#[derive(Clone)]
struct Communication {
    mo: Vec<(usize, usize)>,
    rf: Vec<(usize, usize)>,
    last: u8,
}

/// Calls `visit` with each way to take one item from each list.
fn for_each_choice<'a, T>(lists: &'a [Vec<T>], chosen: &mut Vec<&'a T>, visit: &mut impl FnMut(&[&'a T])) {
    let Some((first, rest)) = lists.split_first() else { return visit(chosen) };
    for item in first {
        chosen.push(item);
        for_each_choice(rest, chosen, visit);
        chosen.pop();
    }
}

fn continuations(path: Path, thread: usize, Operation { action, location, mode, guard }: Operation) -> Vec<Path> {
    if path.is_stuck || guard.is_some_and(|value| value != path.last) {
        return vec![path];
    }
    let location = Some(location).filter(|_| action != Action::Fence);
    let event = |kind, value, mode| Event { thread: Some(thread), kind, location, value, mode };
    let with = |events: &[Event]| Path { events: [&path.events, events].concat(), ..path.clone() };
    let update = |old, new| with(&[event(Kind::Read, old, mode), event(Kind::Update, new, mode)]);
    let read = |old, mode| with(&[event(Kind::Read, old, mode)]);
    let for_each_value = |then: &dyn Fn(u8) -> Path| {
        (0..=2).map(|last| Path { results: 4 * path.results + u32::from(last), last, ..then(last) }).collect()
    };
    let stuck = Path { is_stuck: true, ..path.clone() };
    match action {
        Action::Load => for_each_value(&|old| read(old, mode)),
        Action::Store(value) => vec![with(&[event(Kind::Write, value, mode)])],
        Action::Exchange(value) => for_each_value(&|old| update(old, value)),
        Action::CompareExchange { expected, desired, on_failure } => {
            for_each_value(&|old| if old == expected { update(old, desired) } else { read(old, on_failure) })
        }
        Action::Await(value) => vec![read(value, mode), stuck],
        Action::Retry { expected, desired } => vec![update(expected, desired), stuck],
        Action::Fence => vec![with(&[event(Kind::Fence, 0, mode)])],
        Action::Lock => vec![update(0, 1), stuck],
        Action::Unlock => vec![with(&[event(Kind::Write, 0, mode)])],
    }
}

impl Event {
    fn is_write(&self) -> bool {
        matches!(self.kind, Kind::Write | Kind::Update)
    }
}

/// The orders of these writes that keep program order. The axioms would refute the others.
fn orders(events: &[Event], writes: &[usize]) -> Vec<Vec<usize>> {
    let may_be_first = |&&write: &&usize| {
        writes
            .iter()
            .all(|&other| other >= write || events[other].thread.is_some_and(|own| Some(own) != events[write].thread))
    };
    let starting_with = |&first: &usize| {
        let rest = orders(events, &Vec::from_iter(writes.iter().copied().filter(|&write| write != first)));
        rest.into_iter().map(move |rest| [vec![first], rest].concat())
    };
    if writes.is_empty() {
        vec![Vec::new()]
    } else {
        writes.iter().filter(may_be_first).flat_map(starting_with).collect()
    }
}

/// To save time, this leaves out what already breaks atomicity, or coherence within one thread.
fn communications(events: &[Event], location: usize) -> Vec<Communication> {
    let here = Vec::from_iter((0..events.len()).filter(|&index| events[index].location == Some(location)));
    let (writes, reads): (Vec<usize>, Vec<usize>) = here.iter().partition(|&&index| events[index].is_write());
    let sources = |&read: &usize| {
        writes.iter().filter(|&&write| events[write].value == events[read].value).map(|&write| (write, read)).collect()
    };
    let sources: Vec<Vec<_>> = reads.iter().map(sources).collect();
    let mut all = Vec::new();
    for order in orders(events, &writes) {
        let mut ranks = [0; 32];
        order.iter().enumerate().for_each(|(position, &write)| ranks[write] = 2 * position);
        for_each_choice(&sources, &mut Vec::new(), &mut |rf| {
            rf.iter().for_each(|&&(write, read)| ranks[read] = ranks[write] + 1);
            let is_plausible = here.windows(2).all(|pair| match events[pair[1]] {
                Event { kind: Kind::Update, .. } => ranks[pair[0]] + 1 == ranks[pair[1]],
                later => later.thread != events[pair[0]].thread || ranks[pair[0]] <= ranks[pair[1]],
            });
            if is_plausible {
                let (mo, rf) = (order.windows(2).map(|pair| (pair[0], pair[1])), rf.iter().map(|pair| **pair));
                all.push(Communication {
                    mo: mo.collect(),
                    rf: rf.collect(),
                    last: events[order[order.len() - 1]].value,
                });
            }
        });
    }
    all
}

/// The relations that follow from the events alone. A set is the identity on it.
struct Skeleton {
    sb: Relation,
    rmw: Relation,
    loc: Relation,
    conflicts: Relation,
    writes: Relation,
    fences: Relation,
    atomic: Relation,
    acquiring: Relation,
    releasing: Relation,
    sc: Relation,
}

impl Skeleton {
    fn of(events: &[Event]) -> Skeleton {
        let size = events.len();
        let set = |has: &dyn Fn(&Event) -> bool| {
            Relation::of_pairs(size, (0..size).filter(|&index| has(&events[index])).map(|index| (index, index)))
        };
        let pairs = |relates: &dyn Fn(&Event, &Event) -> bool| {
            Relation::of(size, |a, b| a < b && relates(&events[a], &events[b]))
        };
        let loc = Relation::of(size, |a, b| events[a].location.is_some() && events[a].location == events[b].location);
        Skeleton {
            sb: pairs(&|a, b| b.thread.is_some() && (a.thread.is_none() || a.thread == b.thread)),
            rmw: Relation::of_pairs(
                size,
                (0..size).filter(|&at| events[at].kind == Kind::Update).map(|at| (at - 1, at)),
            ),
            loc,
            conflicts: loc & pairs(&|a, b| (a.is_write() || b.is_write()) && [a.mode, b.mode].contains(&Mode::Plain)),
            writes: set(&Event::is_write),
            fences: set(&|event| event.kind == Kind::Fence),
            atomic: set(&|event| event.mode != Mode::Plain),
            acquiring: set(&|event| {
                matches!(event.mode, Mode::Acquire | Mode::AcqRel | Mode::SeqCst) && !event.is_write()
            }),
            releasing: set(&|event| {
                matches!(event.mode, Mode::Release | Mode::AcqRel | Mode::SeqCst) && event.kind != Kind::Read
            }),
            sc: set(&|event| event.mode == Mode::SeqCst),
        }
    }

    /// `None` if the execution is not consistent, and otherwise whether it has a race.
    fn judge(&self, [rf, mo, rb]: [Relation; 3], size: usize) -> Option<bool> {
        let Skeleton { sb, rmw, loc, fences, atomic, sc, .. } = *self;
        let eco = (rf | mo | rb).transitive();
        let rs = self.writes * atomic * (rf * rmw).transitive().reflexive();
        let sw =
            self.releasing * (fences * sb).reflexive() * rs * rf * atomic * (sb * fences).reflexive() * self.acquiring;
        let hb = (sb | sw).transitive();
        if !(hb * eco.reflexive()).is_irreflexive() || !(rmw & (rb * mo)).is_empty() || !(sb | rf).is_acyclic() {
            return None;
        }
        let (elsewhere, sc_fences) = (sb.without(loc), sc & fences);
        let scb = sb | (elsewhere * hb * elsewhere) | (hb & loc) | mo | rb;
        let psc_base = (sc | (sc_fences * hb.reflexive())) * scb * (sc | (hb.reflexive() * sc_fences));
        let psc_fences = sc_fences * (hb | (hb * eco * hb)) * sc_fences;
        let has_race = || !self.conflicts.without(hb).without(Relation::of(size, |a, b| hb.has(b, a))).is_empty();
        (psc_base | psc_fences).is_acyclic().then(|| !self.conflicts.is_empty() && has_race())
    }
}

impl Behaviours {
    pub fn of(litmus: &Litmus) -> Behaviours {
        let paths_of = |(thread, operations): (usize, &Vec<Operation>)| {
            operations.iter().fold(vec![Path::default()], |paths, &operation| {
                paths.into_iter().flat_map(|path| continuations(path, thread, operation)).collect()
            })
        };
        let (paths, mut behaviours) =
            (Vec::from_iter(litmus.threads.iter().enumerate().map(paths_of)), Behaviours::default());
        for_each_choice(&paths, &mut Vec::new(), &mut |paths| behaviours.add_executions(paths));
        behaviours
    }

    fn add_executions(&mut self, paths: &[&Path]) {
        let initial = |at| Event { thread: None, kind: Kind::Write, location: Some(at), value: 0, mode: Mode::Plain };
        let events = Vec::from_iter((0..=MUTEX).map(initial).chain(paths.iter().flat_map(|path| path.events.clone())));
        let each = (0..=MUTEX).map(|location| Some(communications(&events, location)).filter(|all| !all.is_empty()));
        let Some(each) = each.collect::<Option<Vec<_>>>() else { return };
        let (skeleton, size) = (Skeleton::of(&events), events.len());
        for_each_choice(&each, &mut Vec::new(), &mut |chosen| {
            let last_values = chosen[..LOCATIONS].iter().fold(0, |all, own| 4 * all + u32::from(own.last));
            let outcome: Outcome = paths.iter().map(|path| path.results).chain([last_values]).collect();
            let outcome = Some(outcome).filter(|_| paths.iter().all(|path| !path.is_stuck));
            let is_known = outcome.as_ref().is_none_or(|outcome| self.sequential.contains(outcome));
            if is_known && (self.has_race || skeleton.conflicts.without(skeleton.sb).is_empty()) {
                return;
            }
            let reads = || chosen.iter().flat_map(|own| own.rf.iter().copied());
            let mo = Relation::of_pairs(size, chosen.iter().flat_map(|own| own.mo.iter().copied())).transitive();
            let rf = Relation::of_pairs(size, reads());
            let rb = Relation::of_pairs(size, reads().map(|(write, read)| (read, write))) * mo;
            let Some(has_race) = skeleton.judge([rf, mo, rb], size) else { return };
            self.has_race |= has_race;
            self.outcomes.extend(outcome.clone());
            self.sequential.extend(outcome.filter(|_| (skeleton.sb | rf | mo | rb).is_acyclic()));
        });
    }
}
