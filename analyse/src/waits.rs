//! For each blocking call: whether the order of locks and joins lets it return.
//!
//! A thread that waits for a lock is stuck only if the holder is stuck or has ended, and one that joins only if the other
//! is stuck. That gives a graph of dependences. A wait that leads neither to a cycle nor to a wait for a condition, a
//! semaphore or the like is in no deadlock. If the first thread neither ends nor gets stuck, not all threads can be
//! blocked, and so only cycles count.

use std::collections::BTreeMap;

use propter_model::obligation::{Method, Obligation};
use propter_model::source::Span;
use rustc_hash::FxHashMap;

use crate::body::{Action, Mode};
use crate::findings::{Finding, Side, Standing};
use crate::flow::locks::{Locks, PlaceId};
use crate::flow::{ContextId, Event};
use crate::instances::Site;
use crate::objects::ObjectId;
use crate::offsets::Extent;
use crate::threads::ThreadId;
use crate::wording::Spot;
use crate::{Results, Table, guards, joins, ways_out};

/// A report follows so many dependences.
const MOST_SIDES: usize = 4;

/// The waits that may be part of a deadlock.
pub type Risks = BTreeMap<Site, Risk>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Risk {
    /// It may last for ever, which is a deadlock if all other threads wait too.
    Lasting,
    Cycle,
}

/// Something that may be stuck.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    /// It depends on itself.
    Forever,
    /// Whoever wants a lock at the place, and whoever holds one.
    Taker(PlaceId),
    Holder(PlaceId),
    Thread(ThreadId),
    /// Any thread but the first, or any at all.
    AnyThread {
        with_first: bool,
    },
    /// A thread in the context, or one that ends in it.
    Context(ContextId),
    End(ContextId),
}

#[derive(Default)]
struct Graph<'a> {
    nodes: Table<Node>,
    /// What each node depends on, with the place where that shows.
    edges: Vec<Vec<(usize, Option<Spot<'a>>)>>,
}

impl<'a> Graph<'a> {
    fn number(&mut self, node: Node) -> usize {
        let number = self.nodes.insert_full(node).0;
        self.edges.resize_with(self.nodes.len(), Vec::new);
        number
    }

    fn add(&mut self, from: Node, to: Node, spot: Option<Spot<'a>>) {
        let (from, to) = (self.number(from), self.number(to));
        self.edges[from].push((to, spot));
    }

    fn add_holders(&mut self, locks: &Locks, to: Node, spot: Option<Spot<'a>>) {
        for held in locks.all().iter().filter(|held| held.mode != Mode::Passed) {
            self.add(Node::Holder(held.place), to, spot);
        }
    }

    /// The nodes that lead to no cycle are taken off one by one.
    fn stuck(&self) -> Vec<bool> {
        let mut dependants = vec![Vec::new(); self.nodes.len()];
        for (from, edges) in self.edges.iter().enumerate() {
            edges.iter().for_each(|edge| dependants[edge.0].push(from));
        }
        let mut left: Vec<usize> = self.edges.iter().map(Vec::len).collect();
        let mut free: Vec<usize> = (0..left.len()).filter(|&node| left[node] == 0).collect();
        while let Some(node) = free.pop() {
            for &dependant in &dependants[node] {
                left[dependant] -= 1;
                free.extend((left[dependant] == 0).then_some(dependant));
            }
        }
        left.into_iter().map(|count| count > 0).collect()
    }
}

pub fn find(results: &Results) -> (BTreeMap<Obligation, Finding>, Risks) {
    let instances = &results.pointers.instances;
    let (mut graph, mut waits) = (Graph::default(), Vec::new());
    graph.number(Node::Forever);
    // Where locks may be in a state that POSIX leaves undefined.
    let mut broken = Table::default();
    let knows_itself = instances.all.iter().any(|own| ["pthread_self", "thrd_current"].contains(&own.body.name()));
    results.for_each_visit(|thread, context, site, visit| {
        let spot = Spot { thread, context, visit };
        if ways_out::misuse_of_lock(results, site, visit).is_some() && instances.world.is_open() {
            let lock = instances.operation(site).action.addresses()[0].expect("it is about a lock");
            broken.insert(results.pointers.extents(site.instance, lock, Some(1)));
        }
        let awaited = match (visit.event, &instances.operation(site).action) {
            // Alone, a thread can only wait for a lock that it holds.
            (Event::Acquire(_), _)
                if visit.is_alone && visit.locks.all().is_empty() && !results.flow.hides_locks(context) =>
            {
                None
            }
            (Event::Acquire(place), Action::Acquire { may_block: true, .. }) => Some(Node::Taker(place)),
            (Event::Wait, _) => Some(Node::Forever),
            (Event::Join, _) => {
                let joined = joins::users_call(instances, site.instance).and_then(|call| results.awaited.get(&call));
                Some(joined.map_or(Node::AnyThread { with_first: knows_itself && thread != 0 }, |own| {
                    Node::Thread(own.thread)
                }))
            }
            (Event::Call { callee, hides_locks }, _) => {
                graph.add(Node::Context(context), Node::Context(callee), None);
                graph.add(Node::End(context), Node::End(callee), None);
                if hides_locks {
                    graph.add_holders(&visit.locks, Node::Context(callee), Some(spot));
                    graph.add_holders(&visit.locks, Node::End(callee), Some(spot));
                }
                return;
            }
            _ => return,
        };
        if let Some(awaited) = awaited {
            graph.add(Node::Context(context), awaited, Some(spot));
            graph.add_holders(&visit.locks, awaited, Some(spot));
        }
        waits.push((site, spot, awaited.map(|own| graph.number(own))));
    });
    add_threads_and_places(results, &mut graph);
    block_takers(results, &mut graph, &broken);
    let mut graph = without_call_cycles(graph);
    let in_cycles = graph.stuck();
    graph.add(Node::Forever, Node::Forever, None);
    let may_last = graph.stuck();
    let may_end = results.threads.all[0].reached.keys().any(|&own| !results.flow.contexts[own].ends.is_empty());
    let stuck = if may_end || may_last[graph.number(Node::Thread(0))] { &may_last } else { &in_cycles };
    let (mut findings, mut risks) = (BTreeMap::new(), Risks::new());
    let mut statements = FxHashMap::<_, Vec<Span>>::default();
    for (site, spot, awaited) in waits {
        if let Some(awaited) = awaited.filter(|&own| stuck[own]) {
            let risk = if in_cycles[awaited] { Risk::Cycle } else { Risk::Lasting };
            risks.entry(site).and_modify(|own| *own = risk.max(*own)).or_insert(risk);
        }
        for &span in &*statements
            .entry(site)
            .or_insert_with(|| instances.statements(site.instance, instances.operation(site).span))
        {
            let (method, reason) = match spot.visit.event {
                _ if awaited.is_some_and(|own| may_last[own]) => {
                    (Method::Order, "it may wait for ever, but in no cycle, and `main` does not wait for it")
                }
                Event::Join => (Method::Order, "the thread that it joins never waits for ever"),
                _ => (Method::Locks, "locks are taken in one order, and no holder of this one ends or waits for ever"),
            };
            let safe = || Finding { reason: reason.into(), standing: Standing::Safe(method) };
            let finding = findings.entry(Obligation::Statement(span)).or_insert_with(safe);
            if let Some(awaited) = awaited.filter(|&own| stuck[own] && matches!(finding.standing, Standing::Safe(_))) {
                *finding = suspect(results, &graph, stuck, (spot, awaited));
            }
        }
    }
    (findings, risks)
}

fn add_threads_and_places(results: &Results, graph: &mut Graph) {
    for (thread, own) in results.threads.all.iter().enumerate() {
        graph.add(Node::Thread(thread), Node::Context(*own.reached.get_index(0).expect("it has a start").0), None);
        graph.add(Node::AnyThread { with_first: thread == 0 }, Node::Thread(thread), None);
        for &context in own.reached.keys() {
            for (_, locks) in &results.flow.contexts[context].ends {
                graph.add(Node::End(context), Node::Forever, None);
                graph.add_holders(locks, Node::Forever, None);
            }
        }
    }
    graph.add(Node::AnyThread { with_first: true }, Node::AnyThread { with_first: false }, None);
    let places = &results.flow.places.all;
    let held = graph
        .nodes
        .iter()
        .filter_map(|node| if let Node::Holder(place) = *node { Some((place, &places[place])) } else { None });
    let held = guards::by_object(held);
    for node in graph.nodes.clone() {
        if let Node::Taker(place) = node {
            let holders: Table<PlaceId> = guards::meeting(&held, &places[place].extents).collect();
            holders.into_iter().for_each(|holder| graph.add(node, Node::Holder(holder), None));
        }
    }
}

/// Whoever wants a lock in one of these places may wait for ever.
fn block_takers(results: &Results, graph: &mut Graph, broken: &Table<Vec<(ObjectId, Extent)>>) {
    let taken = graph.nodes.iter().filter_map(|node| if let Node::Taker(place) = *node { Some(place) } else { None });
    let taken = guards::by_object(taken.map(|place| (place, &results.flow.places.all[place])));
    let places: Table<PlaceId> = broken.iter().flat_map(|extents| guards::meeting(&taken, extents)).collect();
    places.into_iter().for_each(|place| graph.add(Node::Taker(place), Node::Taker(place), None));
}

/// Recursion is no cycle of waits. So the contexts that call each other become one node.
fn without_call_cycles(mut graph: Graph) -> Graph {
    let is_call = |from: usize, to: usize| {
        matches!(
            (graph.nodes[from], graph.nodes[to]),
            (Node::Context(_), Node::Context(_)) | (Node::End(_), Node::End(_))
        )
    };
    let edges = graph.edges.iter().enumerate().flat_map(|(from, edges)| edges.iter().map(move |edge| (from, edge.0)));
    let calls = edges.filter(|&(from, to)| is_call(from, to)).map(|(from, to)| (from as u32, to as u32));
    let calls = petgraph::graph::DiGraph::<(), ()>::from_edges(calls);
    let mut components = petgraph::algo::kosaraju_scc(&calls);
    components.retain(|members| is_call(members[0].index(), members[0].index()));
    for component in components {
        let members: Table<usize> = component.into_iter().map(|node| node.index()).collect();
        let mut outward: Vec<_> = members
            .iter()
            .flat_map(|&member| std::mem::replace(&mut graph.edges[member], vec![(members[0], None)]))
            .collect();
        outward.retain(|edge| !members.contains(&edge.0));
        graph.edges[members[0]] = outward;
    }
    graph
}

/// Follows the dependences from a wait that may be stuck, by the shortest way back to it if there is one.
fn suspect(results: &Results, graph: &Graph, stuck: &[bool], (spot, awaited): (Spot, usize)) -> Finding {
    const MOST_LOOKED_AT: usize = 400;
    let mut reached = vec![(awaited, 0, None)];
    let mut seen = Table::from_iter([awaited]);
    let mut closing = None;
    for index in 0..MOST_LOOKED_AT {
        let Some(&(node, ..)) = reached.get(index).filter(|_| closing.is_none() && awaited != 0) else { break };
        for &(next, place) in graph.edges[node].iter().filter(|edge| stuck[edge.0]).take(MOST_LOOKED_AT) {
            if next == awaited || seen.insert(next) {
                reached.push((next, index, place));
                closing = closing.or((next == awaited).then_some(reached.len() - 1));
            }
        }
    }
    let last = closing.or_else(|| reached.iter().position(|own| own.0 == 0)).unwrap_or(reached.len() - 1);
    let path: Vec<usize> = std::iter::successors(Some(last), |&at| (at > 0).then_some(reached[at].1)).collect();
    let others = path.iter().rev().filter_map(|&at| reached[at].2);
    let side = |spot: Spot| match spot.visit.event {
        Event::Acquire(place) => results.side(spot, &format!("lock of {}", results.lock_name(place))),
        Event::Join => results.side(spot, "join"),
        Event::Wait => results.side(spot, "wait"),
        _ => results.side(spot, "call"),
    };
    let mut sides: Vec<Side> = vec![side(spot)];
    for other in others.map(side).take(MOST_SIDES) {
        sides.extend((!sides.contains(&other)).then_some(other));
    }
    let (rank, reason) = match closing {
        Some(_) if sides.len() > 1 => (3, "these may wait for each other in a cycle"),
        _ if awaited == 0 => (1, "whether another thread ends this wait depends on values"),
        Some(_) => (2, "the thread may hold a lock like this one already"),
        None if sides.len() > 1 => (0, "the thread that it waits for may itself wait for ever"),
        None => (2, "a thread may end while it holds the lock"),
    };
    Finding { reason: reason.into(), standing: Standing::Suspect { rank, sides } }
}
