//! The axioms of RC11, for one execution and any orders. Its events come after those that they read from, so it has no
//! cycle of program order and reads.

use petgraph::algo::toposort;
use petgraph::graph::DiGraph;
use propter_model::order::Order;
use rustc_hash::FxHashMap;

use super::execution::{Execution, Kind, Location};
use super::{Changes, Ending};

/// Which writes continue a release sequence.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sequences {
    /// Read-modify-writes alone, as in C++20. These are the ones that count.
    Short,
    /// Later stores of the releasing thread too, as in C11 and in RC11's paper.
    Long,
}

/// For each thread, one more than the index of its last event that comes before.
type Clock = Vec<usize>;

fn join(clock: &mut Clock, other: Option<&Clock>) {
    clock.iter_mut().zip(other.into_iter().flatten()).for_each(|(own, &other)| *own = other.max(*own));
}

/// Happens-before, where the events have these orders.
pub struct Relations<'e> {
    execution: &'e Execution,
    orders: Vec<Order>,
    clocks: Vec<Clock>,
    /// What an acquiring read gets from each write.
    passed: FxHashMap<usize, Clock>,
    /// Of an access: twice the position of its write in modification order, and one more for a read.
    ranks: Vec<usize>,
}

/// A write and a read of it, by their indices. Fences count for what each does.
pub struct MissingLink {
    pub write: usize,
    pub read: usize,
    pub releases: bool,
    pub acquires: bool,
}

/// For each location, the ranks of the accesses around one fence.
#[derive(Default)]
struct Surroundings {
    last_before: FxHashMap<Location, usize>,
    last_write_before: FxHashMap<Location, usize>,
    first_after: FxHashMap<Location, usize>,
}

impl Execution {
    /// The order that each event has. The store of a read-modify-write gives its load the order.
    pub(super) fn orders(&self, changes: &Changes) -> Vec<Order> {
        let mut orders = Vec::with_capacity(self.events.len());
        for event in &self.events {
            let order = event.site.and_then(|site| changes.get(&site).copied()).unwrap_or(event.order);
            if let Kind::Write { read: Some(read), .. } = event.kind {
                orders[read] = order;
            }
            orders.push(order);
        }
        orders
    }

    /// Whether RC11 allows it, with its ending, if some sites had these orders.
    pub(super) fn is_violation_with(&self, changes: &Changes) -> bool {
        self.is_violation(changes, Sequences::Short)
    }

    /// Whether it would be ruled out if a thread's relaxed store continued its release sequence.
    pub fn needs_short_sequences(&self) -> bool {
        !self.is_violation(&Changes::default(), Sequences::Long)
    }

    fn is_violation(&self, changes: &Changes, sequences: Sequences) -> bool {
        let relations = Relations::new(self, self.orders(changes), sequences);
        let is_unordered = |earlier| !relations.happens_before(earlier, self.events.len() - 1);
        let has_ending = match self.ending {
            Ending::Unordered { earlier, .. } => self.event_of(earlier).is_some_and(is_unordered),
            _ => true,
        };
        has_ending && relations.is_coherent() && relations.is_atomic() && relations.has_sc_order()
    }

    /// For two accesses that are not ordered: the first write and read that lead from one to the other and do not
    /// synchronise.
    pub fn missing_link(&self) -> Option<MissingLink> {
        let Ending::Unordered { earlier, .. } = self.ending else { return None };
        let (first, last, orders) = (self.event_of(earlier)?, self.events.len() - 1, self.orders(&Changes::default()));
        let strongest = orders.iter().map(|&order| if order == Order::Plain { order } else { Order::SeqCst }).collect();
        let [actual, causal] = [orders, strongest].map(|orders| Relations::new(self, orders, Sequences::Short));
        (first..last).find_map(|read| {
            let Kind::Read { source: Some(write), .. } = self.events[read].kind else { return None };
            let thread = self.events[read].thread;
            let later = (read..=last).filter(|&at| self.events[at].thread == thread && causal.happens_before(at, last));
            let leads_on = causal.happens_before(first, write) && causal.happens_before(read, last);
            if !leads_on
                || actual.orders[read] == Order::Plain
                || later.clone().any(|at| actual.happens_before(first, at))
            {
                return None;
            }
            let mut acquirers = later.filter(|&at| at == read || self.events[at].kind == Kind::Fence);
            let releases = actual.passed.get(&write).is_some_and(|clock| clock[self.events[first].thread - 1] > first);
            Some(MissingLink { write, read, releases, acquires: acquirers.any(|at| actual.orders[at].acquires()) })
        })
    }
}

impl<'e> Relations<'e> {
    fn new(execution: &'e Execution, orders: Vec<Order>, sequences: Sequences) -> Relations<'e> {
        let zeros = vec![vec![0; execution.thread_count]; execution.thread_count];
        let (mut now, mut acquirable, mut released) = (zeros.clone(), zeros.clone(), zeros);
        // What a read gets from each write, and a lock from its mutex.
        let mut of_writes = FxHashMap::<usize, Clock>::default();
        let mut objects = FxHashMap::<i128, Clock>::default();
        let mut heads = FxHashMap::<_, Clock>::default();
        let mut clocks = Vec::new();
        for (index, (event, &order)) in execution.events.iter().zip(&orders).enumerate() {
            let own = event.thread - 1;
            let mut clock = now[own].clone();
            clock[own] = index + 1;
            match event.kind {
                Kind::Read { source: Some(source), .. } if order != Order::Plain => {
                    join(if order.acquires() { &mut clock } else { &mut acquirable[own] }, of_writes.get(&source))
                }
                Kind::Write { read, .. } if order != Order::Plain => {
                    let mut passed = if order.releases() { clock.clone() } else { released[own].clone() };
                    if sequences == Sequences::Long && order.releases() {
                        heads.insert((own, event.location), clock.clone());
                    }
                    join(&mut passed, heads.get(&(own, event.location)));
                    if let Some(Kind::Read { source: Some(source), .. }) = read.map(|read| execution.events[read].kind)
                    {
                        join(&mut passed, of_writes.get(&source));
                    }
                    of_writes.insert(index, passed);
                }
                Kind::Fence => {
                    join(&mut clock, Some(&acquirable[own]).filter(|_| order.acquires()));
                    join(&mut released[own], Some(&clock).filter(|_| order.releases()));
                }
                Kind::Acquire(object) => join(&mut clock, objects.get(&object)),
                Kind::Release(object) => join(objects.entry(object).or_insert_with(|| clock.clone()), Some(&clock)),
                Kind::Start(other) | Kind::Join(other) => join(&mut clock, Some(&now[other - 1])),
                _ => {}
            }
            now[own].clone_from(&clock);
            clocks.push(clock);
        }
        let mut ranks = vec![0; clocks.len()];
        for (position, &write) in execution.writes.values().flat_map(|writes| (1..).zip(writes)) {
            ranks[write] = 2 * position;
        }
        for (index, event) in execution.events.iter().enumerate() {
            if let Kind::Read { source, .. } = event.kind {
                ranks[index] = source.map_or(0, |source| ranks[source]) + 1;
            }
        }
        Relations { execution, orders, clocks, passed: of_writes, ranks }
    }

    /// An event counts as happening before itself.
    fn happens_before(&self, earlier: usize, later: usize) -> bool {
        self.clocks[later][self.execution.events[earlier].thread - 1] > earlier
    }

    fn is_write(&self, index: usize) -> bool {
        matches!(self.execution.events[index].kind, Kind::Write { .. })
    }

    /// No access goes back in modification order from one that happens before it.
    fn is_coherent(&self) -> bool {
        let mut accesses = FxHashMap::<Location, Vec<Vec<usize>>>::default();
        self.execution.events.iter().enumerate().all(|(index, event)| {
            let Some(location) = event.location else { return true };
            let by_thread = accesses.entry(location).or_insert_with(|| vec![Vec::new(); self.execution.thread_count]);
            let is_coherent = by_thread.iter().all(|earlier| {
                let before = &earlier[..earlier.partition_point(|&other| self.happens_before(other, index))];
                before.last().is_none_or(|&other| self.ranks[other] <= self.ranks[index])
            });
            by_thread[event.thread - 1].push(index);
            is_coherent
        })
    }

    /// A read-modify-write comes right after the write that it reads.
    fn is_atomic(&self) -> bool {
        self.execution.events.iter().enumerate().all(|(index, event)| match event.kind {
            Kind::Write { read: Some(read), .. } => self.ranks[read] + 1 == self.ranks[index],
            _ => true,
        })
    }

    fn surroundings(&self, fence: usize) -> Surroundings {
        let mut around = Surroundings::default();
        for (index, event) in self.execution.events.iter().enumerate() {
            let Some(location) = event.location else { continue };
            let note = |ranks: &mut FxHashMap<Location, usize>, best: fn(usize, usize) -> usize| {
                let known = ranks.entry(location).or_insert(self.ranks[index]);
                *known = best(*known, self.ranks[index]);
            };
            if self.happens_before(fence, index) {
                note(&mut around.first_after, usize::min);
            } else if self.happens_before(index, fence) {
                note(&mut around.last_before, usize::max);
                if self.is_write(index) {
                    note(&mut around.last_write_before, usize::max);
                }
            }
        }
        around
    }

    /// Whether the relation `psc` has no cycle.
    fn has_sc_order(&self) -> bool {
        let events = &self.execution.events;
        let nodes: Vec<usize> = (0..events.len()).filter(|&index| self.orders[index] == Order::SeqCst).collect();
        let fences: FxHashMap<usize, Surroundings> =
            nodes.iter().filter(|&&at| events[at].kind == Kind::Fence).map(|&at| (at, self.surroundings(at))).collect();
        // The nearest events of its thread that are at another location, before and after each node.
        let elsewhere = |node: usize| {
            let is_elsewhere = |&other: &usize| {
                let (own, other) = (&events[node], &events[other]);
                other.thread == own.thread && other.is_visible && other.location != own.location
            };
            ((0..node).rfind(is_elsewhere), (node + 1..events.len()).find(is_elsewhere))
        };
        let neighbours: Vec<_> = nodes.iter().map(|&node| elsewhere(node)).collect();
        let precedes = |from: usize, to: usize| {
            let (a, b) = (nodes[from], nodes[to]);
            let rank_in = |ranks: &FxHashMap<Location, usize>, at: usize| ranks.get(&events[at].location?).copied();
            match (fences.get(&a), fences.get(&b)) {
                (None, None) if events[a].location == events[b].location => {
                    self.happens_before(a, b) || self.is_write(b) && self.ranks[a] < self.ranks[b]
                }
                (None, None) if events[a].thread == events[b].thread => a < b,
                (None, None) => {
                    neighbours[from].1.zip(neighbours[to].0).is_some_and(|(a, b)| self.happens_before(a, b))
                }
                _ if self.happens_before(a, b) => true,
                (None, Some(later)) => rank_in(&later.last_write_before, a).is_some_and(|rank| self.ranks[a] < rank),
                (Some(earlier), None) => {
                    self.is_write(b) && rank_in(&earlier.first_after, b).is_some_and(|rank| rank < self.ranks[b])
                }
                (Some(earlier), Some(later)) => (earlier.first_after.iter())
                    .any(|(location, first)| later.last_before.get(location).is_some_and(|last| first < last)),
            }
        };
        let pairs = (0..nodes.len()).flat_map(|from| (0..nodes.len()).map(move |to| (from, to)));
        let edges = pairs.filter(|&(from, to)| from != to && precedes(from, to)).map(|(a, b)| (a as u32, b as u32));
        toposort(&DiGraph::<(), ()>::from_edges(edges), None).is_ok()
    }
}
