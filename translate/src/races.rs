//! A data race as a way out of a thread: it is about to access what another thread is about to access too.

use std::collections::{BTreeMap, BTreeSet};

use fixedbitset::FixedBitSet;
use propter_model::interval::Interval;
use propter_model::obligation::{Method, Obligation};
use propter_model::program::{Access, Program};
use propter_model::term::Term;
use rustc_hash::FxHashMap;

use crate::assemble::Control;
use crate::crowds::Crowds;
use crate::graph::{Action, Edge, Graph, Sink, ThreadIndex};
use crate::locations::{Cases, Locations};
use crate::merge::Destination;
use crate::obligations::{Notes, Prospect};
use crate::points_to::PointsTo;
use crate::sharing::{Sharing, Use};

/// Two accesses, each as a thread and the index of an edge. The first is not atomic.
type Pair = [(ThreadIndex, usize); 2];

/// The pairs that may race in a way that counts, each with the locations on which it may do so.
pub struct Suspects(BTreeMap<Pair, Vec<Obligation>>);

fn edge_of<'g>(graph: &'g Graph, (thread, edge): (ThreadIndex, usize)) -> &'g Edge {
    &graph.threads[thread].edges[edge]
}

fn access_at(graph: &Graph, place: (ThreadIndex, usize)) -> Access {
    *edge_of(graph, place).action.access().expect("suspects are accesses")
}

/// `None` unless it is a load or a store of the program's own data.
fn is_atomic(graph: &Graph, found: Use) -> Option<bool> {
    let thread = &graph.threads[found.thread];
    let edge = &thread.edges[found.edge];
    let access = edge.action.access().filter(|access| !access.scalar.is_ghost())?;
    Some(access.is_atomic || thread.in_atomic[edge.from])
}

fn pairs_that_may_meet(graph: &Graph, sharing: &Sharing) -> BTreeSet<Pair> {
    let mut pairs = BTreeSet::new();
    for var in sharing.variables() {
        for &plain in sharing.uses(var).iter().filter(|&&found| is_atomic(graph, found) == Some(false)) {
            for other in sharing.conflicts(var, plain) {
                let (a, b) = ((plain.thread, plain.edge), (other.thread, other.edge));
                if is_atomic(graph, other).is_some_and(|is_atomic| is_atomic || a <= b) {
                    pairs.insert([a, b]);
                }
            }
        }
    }
    pairs
}

/// The locations of each address, worked out once.
struct Known<'a> {
    locations: Locations<'a>,
    by_address: FxHashMap<Term, Cases>,
}

impl Known<'_> {
    fn of(&mut self, address: Term) -> impl Iterator<Item = &Obligation> + Clone {
        self.by_address.entry(address).or_insert_with(|| self.locations.of(address)).keys()
    }

    /// Those on which the two may race. Where both cannot start in one location, they overlap at the start of one.
    fn shared_by(&mut self, [a, b]: [Access; 2]) -> Vec<Obligation> {
        let [first, second] = [a, b].map(|access| self.of(access.address).cloned().collect::<BTreeSet<_>>());
        let common: Vec<_> = first.intersection(&second).cloned().collect();
        if a.scalar.bytes() == b.scalar.bytes() && !common.is_empty() {
            return common;
        }
        let has_variable = |others: &BTreeSet<Obligation>, location: &Obligation| {
            others.iter().any(|other| other.span() == location.span())
        };
        let in_both = |location: &&Obligation| has_variable(&first, location) && has_variable(&second, location);
        first.union(&second).filter(in_both).cloned().collect()
    }
}

/// Whether the user would know it as data: it is declared in their source, and is no part of a mutex or the like.
fn is_users(program: &Program, location: &Obligation) -> bool {
    let is_reserved = location.name().is_some_and(|name| name.contains(".__"));
    location.span().line > 0 && program.files.is_users(location.span()) && !is_reserved
}

/// Notes each location that several threads use, with what keeps their accesses apart if no pair is left.
fn note_shared_locations(graph: &Graph, sharing: &Sharing, known: &mut Known, notes: &mut Notes) {
    let program = known.locations.program;
    for var in sharing.variables() {
        let uses: Vec<Use> =
            sharing.uses(var).iter().copied().filter(|&found| is_atomic(graph, found).is_some()).collect();
        if uses.iter().all(|found| found.thread == uses[0].thread && !graph.threads[found.thread].is_template) {
            continue;
        }
        let method = match () {
            _ if !sharing.has_overlap(var) => Method::Order,
            _ if uses.iter().any(|&found| sharing.has_conflict(var, found)) => Method::Atomics,
            _ => Method::Locks,
        };
        // An access that may touch several variables says little about this one, so the surest goes for all.
        let addresses: BTreeSet<Term> =
            uses.iter().map(|found| access_at(graph, (found.thread, found.edge)).address).collect();
        let Some(surest) = addresses.into_iter().min_by_key(|&address| known.of(address).count()) else { continue };
        for location in known.of(surest).filter(|location| is_users(program, location)) {
            if let Prospect::Closed(earlier) = &mut notes.of(location.clone()).prospect {
                *earlier = method.max(*earlier);
            }
        }
    }
}

impl Suspects {
    pub fn find(graph: &Graph, sharing: &Sharing, points_to: &PointsTo, notes: &mut Notes) -> Suspects {
        let (program, focus) = (graph.program, &graph.program.focus);
        let locations = Locations { program, objects: &graph.objects, points_to };
        let mut known = Known { locations, by_address: FxHashMap::default() };
        note_shared_locations(graph, sharing, &mut known, notes);
        let mut suspects = BTreeMap::new();
        for pair in pairs_that_may_meet(graph, sharing) {
            let edges = pair.map(|place| edge_of(graph, place));
            let by_calls = edges.iter().find_map(|edge| graph.suppression_at(edge));
            let mut counted = Vec::new();
            for location in known.shared_by(pair.map(|place| access_at(graph, place))) {
                match focus.suppression_of(&location).or(by_calls) {
                    Some(rule) => {
                        notes.of(location).suppressions.insert(rule);
                    }
                    None if focus.selects(&location) => {
                        notes.of(location.clone()).accesses.extend(edges.map(|edge| edge.span));
                        counted.push(location);
                    }
                    None => {}
                }
            }
            // The list is only for reports. Whether a race counts is for the exact condition to say.
            if by_calls.is_none() && !counts(locations, graph, pair, pair[1].0).is_false() {
                suspects.insert(pair, counted);
            }
        }
        Suspects(suspects)
    }

    /// A thread must be able to stand before its plain access while others run.
    pub fn force_cuts(&self, graph: &Graph, forced: &mut [FixedBitSet]) {
        self.0.keys().for_each(|&[plain, _]| forced[plain.0].insert(edge_of(graph, plain).from));
    }

    /// Of a template, any one instance stands for the first thread, and any other for the second.
    pub fn add_checks(
        self,
        graph: &mut Graph,
        points_to: &PointsTo,
        controls: &[Control],
        crowds: &Crowds,
        notes: &mut Notes,
    ) {
        for (pair @ [plain @ (waiting, _), (other, edge)], checked) in self.0 {
            let thread = if other == waiting { crowds.members(other)[1] } else { other };
            let (first, second) = (edge_of(graph, plain), edge_of(graph, (thread, edge)));
            let (a, b) = (access_at(graph, plain), access_at(graph, (thread, edge)));
            let overlaps = (a.address - b.address)
                .within(Interval::new(1 - i128::from(a.scalar.bytes()), i128::from(b.scalar.bytes()) - 1));
            let locations = Locations { program: graph.program, objects: &graph.objects, points_to };
            let meet = controls[waiting].is_at(Destination::Cut(first.from)) & overlaps & first.guard & second.guard;
            let guard = meet & counts(locations, graph, pair, thread);
            let (from, span) = (second.from, second.span);
            let end = graph.threads[thread].add_way_out(from, Action::Stop(Sink::Race(waiting)), guard, span);
            notes.checks.insert((thread, end), checked);
        }
    }
}

/// The condition that a race of the pair is on a location of the focus. `second_thread` makes the second access, and may
/// be a copy of the pair's own.
fn counts(locations: Locations, graph: &Graph, [first, second]: Pair, second_thread: ThreadIndex) -> Term {
    let focus = &graph.program.focus;
    if focus.is_whole() {
        return true.into();
    }
    let is_counted = |cases: Cases| {
        let is_left_out = |location: &Obligation| !focus.selects(location) || focus.suppression_of(location).is_some();
        !Term::any(cases.into_iter().filter(|(location, _)| is_left_out(location)).map(|(_, condition)| condition))
    };
    let (a, b) = (access_at(graph, first).address, access_at(graph, (second_thread, second.1)).address);
    let at_second = is_counted(locations.of_copy(access_at(graph, second).address, b));
    let at_first = is_counted(locations.of(a));
    // The race is on the first byte that both touch.
    a.less_than(b).ite(at_second, at_first)
}
