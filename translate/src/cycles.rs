//! Deadlocks among some of the threads: each waits for a mutex that the next one holds, or for the next one to end.
//!
//! Most programs take their locks in one order, and need no proof of this. The others get a system of its own, in which
//! only the waits on a cycle of that order block, and a guess at the start says which threads take part.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use propter_model::focus::Standing;
use propter_model::interval::Interval;
use propter_model::term::{Kind, Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::assemble::Control;
use crate::graph::{Action, Analysis, Edge, Graph, ThreadIndex};
use crate::merge::Destination;
use crate::sharing::{joined_thread, mutex_of};
use crate::step::Step;

/// What a thread can wait for. A thread holds its own end until it gets there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Resource {
    /// By its owner variable, which may stand for many.
    Mutex(Var),
    End(ThreadIndex),
}

/// The waits that lie on a cycle of the lock order.
#[derive(Default)]
pub struct Suspects {
    mutexes: FxHashSet<Var>,
    joined_threads: Vec<ThreadIndex>,
}

/// Adds an edge from each resource that the thread may hold to each that it may wait for meanwhile.
struct LockOrder<'a> {
    order: &'a mut DiGraphMap<Resource, ()>,
    thread: ThreadIndex,
    graph: &'a Graph<'a>,
}

impl Analysis for LockOrder<'_> {
    /// The mutexes that the thread may hold.
    type Fact = Rc<BTreeSet<Var>>;

    fn transfer(&mut self, _: usize, edge: &Edge, mut held: Self::Fact) -> Option<Self::Fact> {
        let (count, written) = (self.graph.threads.len(), edge.updates.iter().map(|update| update.0));
        let awaited: Vec<_> = match (&edge.action, joined_thread(edge, count)) {
            (Action::Lock(_), _) => written.clone().map(Resource::Mutex).collect(),
            (Action::Join { .. }, Some(other)) => vec![Resource::End(other)],
            (Action::Join { .. }, None) => {
                let is_other = |&other: &ThreadIndex| other != self.thread || self.graph.threads[other].is_template;
                (0..count).filter(is_other).map(Resource::End).collect()
            }
            _ => Vec::new(),
        };
        for wanted in awaited {
            for own in held.iter().copied().map(Resource::Mutex).chain([Resource::End(self.thread)]) {
                self.order.add_edge(own, wanted, ());
            }
        }
        match (&edge.action, mutex_of(edge)) {
            (Action::Lock(_), _) => Rc::make_mut(&mut held).extend(written),
            (Action::Unlock(_), Some(owner)) => {
                Rc::make_mut(&mut held).remove(&owner);
            }
            _ => {}
        }
        Some(held)
    }

    fn join(&mut self, held: &mut Self::Fact, other: &Self::Fact) -> bool {
        let grows = !other.is_subset(held);
        if grows {
            Rc::make_mut(held).extend(other.iter());
        }
        grows
    }
}

impl Suspects {
    pub fn find(graph: &Graph) -> Suspects {
        let mut order = DiGraphMap::new();
        let mut suspects = Suspects::default();
        for (thread, own) in graph.threads.iter().enumerate() {
            own.analyse(&mut LockOrder { order: &mut order, thread, graph }, Rc::default());
        }
        let cycles =
            kosaraju_scc(&order).into_iter().filter(|part| part.len() > 1 || order.contains_edge(part[0], part[0]));
        for resource in cycles.flatten() {
            match resource {
                Resource::Mutex(owner) => {
                    suspects.mutexes.insert(owner);
                }
                Resource::End(thread) => suspects.joined_threads.push(thread),
            }
        }
        suspects
    }

    pub fn is_empty(&self) -> bool {
        self.mutexes.is_empty() && self.joined_threads.is_empty()
    }

    pub fn has(&self, edge: &Edge) -> bool {
        match edge.action {
            Action::Lock(_) => edge.updates.iter().any(|update| self.mutexes.contains(&update.0)),
            Action::Join { .. } => !self.joined_threads.is_empty(),
            _ => false,
        }
    }

    /// Whether no cycle can have more instances of a template than are tracked. Each is waited for as the holder of a
    /// mutex of its own, or is joined by a thread that is no instance.
    pub fn fit(&self, graph: &Graph, tracked: usize) -> bool {
        let joins = |thread: &&ThreadIndex| {
            graph.threads[**thread].edges.iter().any(|edge| matches!(edge.action, Action::Join { .. }))
        };
        let joiners: Vec<_> = self.joined_threads.iter().filter(joins).collect();
        let is_bounded = self.mutexes.iter().all(|owner| !owner.info().is_array)
            && joiners.iter().all(|&&thread| !graph.threads[thread].is_template);
        let may_wait = |edge: &Edge| self.has(edge);
        !graph.threads.iter().any(|thread| thread.is_template && thread.edges.iter().any(may_wait))
            || (is_bounded && self.mutexes.len() + joiners.len() <= tracked)
    }
}

/// The condition, were the mutexes with these owner variables free if `holder` has them, or with `None` whoever has.
fn without_holder(condition: Term, owners: &[Var], holder: Option<Term>, done: &mut FxHashMap<Term, Term>) -> Term {
    let cell = if let Kind::Select(array, _) = *condition.kind() { array } else { condition };
    if cell.as_var().is_some_and(|var| owners.contains(&var)) {
        return holder.map_or(0.into(), |holder| condition.equals(holder).ite(0.into(), condition));
    }
    done.get(&condition).copied().unwrap_or_else(|| {
        let changed = condition.map_children(|child| without_holder(child, owners, holder, done));
        *done.entry(condition).or_insert(changed)
    })
}

/// Holds of every state with a cycle, for some guess. `blocked` are the steps to [`Destination::Blocked`], and each has
/// its standing.
pub fn cycle(graph: &mut Graph, controls: &[Control], blocked: &[Step], standings: &[Standing]) -> Term {
    let threads: BTreeSet<ThreadIndex> = blocked.iter().map(|step| step.origin.thread).collect();
    let mut guess = |thread: ThreadIndex| {
        let (name, any) = (format!("(thread {} is on the cycle)", thread + 1), graph.variables.input(Interval::BOOL));
        (thread, graph.variables.add(Some(name.into()), Interval::BOOL, any.term(), false).term().nonzero())
    };
    let takes_part: BTreeMap<ThreadIndex, Term> = threads.iter().map(|&thread| guess(thread)).collect();
    let mut lockers: FxHashMap<Var, BTreeSet<ThreadIndex>> = FxHashMap::default();
    for &thread in &threads {
        for edge in graph.threads[thread].edges.iter().filter(|edge| matches!(edge.action, Action::Lock(_))) {
            edge.updates.iter().for_each(|update| _ = lockers.entry(update.0).or_default().insert(thread));
        }
    }
    let mut waits: BTreeMap<ThreadIndex, Vec<Term>> = BTreeMap::new();
    let mut wanted = Vec::new();
    for (step, &standing) in blocked.iter().zip(standings) {
        let (origin, Destination::Blocked(index)) = (step.origin, step.origin.to) else { continue };
        let edge = &graph.threads[origin.thread].edges[index];
        let owners: Vec<Var> = edge.updates.iter().map(|update| update.0).collect();
        let holders: BTreeSet<_> = match edge.action {
            Action::Lock(_) => owners.iter().filter_map(|owner| lockers.get(owner)).flatten().copied().collect(),
            _ => threads.clone(),
        };
        let waits_for = |holder: ThreadIndex| match (&edge.action, graph.threads[holder].identity) {
            (Action::Lock(_), identity) if !step.guard.has_input() => {
                let is_blocked_without =
                    |holder| without_holder(step.guard, &owners, holder, &mut FxHashMap::default());
                // An owner that is known to be constant has been folded into the guard, and may then be any thread.
                !is_blocked_without(Some(identity)) | is_blocked_without(None)
            }
            (&Action::Join { thread: handle, .. }, identity) if edge.from == origin.from => handle.equals(identity),
            _ => true.into(),
        };
        let on_cycle = Term::any(holders.into_iter().map(|holder| takes_part[&holder] & waits_for(holder)));
        let stands = controls[origin.thread].is_at(Destination::Cut(origin.from)) & step.guard_on_state();
        waits.entry(origin.thread).or_default().extend((standing != Standing::Suppressed).then(|| stands & on_cycle));
        if standing == Standing::Wanted {
            wanted.push(takes_part[&origin.thread] & stands);
        }
    }
    let counts = if graph.program.focus.is_whole() { takes_part.values().copied().collect() } else { wanted };
    Term::any(counts) & Term::all(waits.into_iter().map(|(thread, ways)| !takes_part[&thread] | Term::any(ways)))
}
