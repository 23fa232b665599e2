//! Which accesses can happen at the same time, going by creation order, joins and the locks that are held.

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use propter_model::term::Var;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Action, Analysis, Edge, Graph, ThreadIndex};

/// What holds before an edge.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Context {
    /// The descendants of the thread that may be running.
    running: Rc<FixedBitSet>,
    /// The owner variables of the mutexes that the thread must hold.
    pub locks: Rc<Vec<Var>>,
}

/// An edge's use of a memory variable.
#[derive(Clone, Copy)]
pub struct Use {
    pub thread: ThreadIndex,
    pub edge: usize,
    pub is_write: bool,
}

#[derive(Default)]
pub struct Sharing {
    /// For each thread and edge. `None` if the edge is unreachable.
    contexts: Vec<Vec<Option<Context>>>,
    /// For each thread, itself and its descendants.
    families: Vec<FixedBitSet>,
    /// For each thread, the threads outside its family and its ancestors that may be running when it starts.
    elders: Vec<FixedBitSet>,
    /// For each template, the outermost one that it descends from.
    crowds: Vec<Option<ThreadIndex>>,
    /// For each memory variable, its writes and then its reads.
    uses: FxHashMap<Var, Vec<Use>>,
    /// The same with one of each kind: uses of one thread in one context meet the same others.
    kinds: FxHashMap<Var, Vec<Use>>,
    /// For each owner variable that was asked about, whether only its holder releases it.
    disciplined: FxHashMap<Var, bool>,
}

/// The owner variable, if the edge surely locks or unlocks that one mutex. A single update does not show it: after
/// constant propagation, that may be all that is left of a choice among several.
pub fn mutex_of(edge: &Edge) -> Option<Var> {
    match (&edge.action, &edge.updates[..]) {
        (Action::Lock(_), &[(owner, value)]) if !value.mentions(owner) && !value.range().contains(0) => Some(owner),
        (Action::Unlock(_), &[(owner, value)]) if value.as_constant() == Some(0) => Some(owner),
        _ => None,
    }
}

/// The thread that a join is known to wait for.
pub fn joined_thread(edge: &Edge, thread_count: usize) -> Option<ThreadIndex> {
    let Action::Join { thread, .. } = edge.action else { return None };
    usize::try_from(thread.as_constant()? - 1).ok().filter(|&index| index < thread_count)
}

fn writes_among(uses: &[Use]) -> &[Use] {
    &uses[..uses.partition_point(|found| found.is_write)]
}

struct Contexts<'a> {
    families: &'a [FixedBitSet],
    /// For each thread, the part of its family that has ended once it has.
    ended_with: &'a [FixedBitSet],
    before: Vec<Option<Context>>,
}

impl Analysis for Contexts<'_> {
    type Fact = Context;

    fn transfer(&mut self, index: usize, edge: &Edge, mut context: Context) -> Option<Context> {
        self.before[index] = Some(context.clone());
        match (&edge.action, mutex_of(edge), joined_thread(edge, self.families.len())) {
            (Action::Spawn(child), ..) => Rc::make_mut(&mut context.running).union_with(&self.families[*child]),
            (_, _, Some(thread)) => Rc::make_mut(&mut context.running).difference_with(&self.ended_with[thread]),
            (Action::Lock(_), Some(owner), _) => Rc::make_mut(&mut context.locks).push(owner),
            (Action::Lock(_), ..) => {}
            _ if context.locks.iter().any(|&owner| edge.writes(owner)) => {
                Rc::make_mut(&mut context.locks).retain(|&owner| !edge.writes(owner))
            }
            _ => {}
        }
        Some(context)
    }

    fn join(&mut self, context: &mut Context, other: &Context) -> bool {
        let grows = !Rc::ptr_eq(&context.running, &other.running) && !other.running.is_subset(&context.running);
        if grows {
            Rc::make_mut(&mut context.running).union_with(&other.running);
        }
        let shrinks = context.locks.iter().any(|owner| !other.locks.contains(owner));
        if shrinks {
            Rc::make_mut(&mut context.locks).retain(|owner| other.locks.contains(owner));
        }
        grows || shrinks
    }
}

impl Sharing {
    pub fn analyse(graph: &Graph) -> Sharing {
        let count = graph.threads.len();
        let none = FixedBitSet::with_capacity(count);
        let mut families = vec![none.clone(); count];
        let mut ended_with = vec![none.clone(); count];
        let mut elders = vec![none.clone(); count];
        let mut contexts = vec![Vec::new(); count];
        let start = Context { running: Rc::new(none), locks: Rc::default() };
        // A child comes after its parent.
        for (index, thread) in graph.threads.iter().enumerate().rev() {
            families[index].insert(index);
            let mut analysis =
                Contexts { families: &families, ended_with: &ended_with, before: vec![None; thread.edges.len()] };
            thread.analyse(&mut analysis, start.clone());
            contexts[index] = analysis.before;
            let family = families[index].clone();
            if !thread.is_template {
                ended_with[index] = family.clone();
            }
            for (edge, context) in thread.edges.iter().zip(&contexts[index]) {
                match (&edge.action, context) {
                    (Action::EndThread, Some(context)) => ended_with[index].difference_with(&context.running),
                    (Action::Spawn(child), Some(context)) => elders[*child].union_with(&context.running),
                    _ => {}
                }
            }
            if let Some(parent) = thread.parent {
                families[parent].union_with(&family);
            }
        }
        let mut crowds = vec![None; count];
        for (index, thread) in graph.threads.iter().enumerate().skip(1) {
            crowds[index] = crowds[thread.parent.unwrap_or(0)].or(thread.is_template.then_some(index));
            let inherited = elders[thread.parent.unwrap_or(0)].clone();
            elders[index].union_with(&inherited);
        }
        let mut sharing = Sharing {
            contexts,
            families,
            elders,
            crowds,
            uses: FxHashMap::default(),
            kinds: FxHashMap::default(),
            disciplined: FxHashMap::default(),
        };
        sharing.collect_uses(graph);
        sharing
    }

    fn collect_uses(&mut self, graph: &Graph) {
        for (thread, edges) in graph.threads.iter().map(|thread| &thread.edges).enumerate() {
            for (index, edge) in edges.iter().enumerate().filter(|&(index, _)| self.contexts[thread][index].is_some()) {
                let mut note = |var: Var, is_write: bool| {
                    if graph.variables.is_memory(var) {
                        let uses = self.uses.entry(var).or_default();
                        if uses.last().is_none_or(|last| (last.thread, last.edge) != (thread, index)) {
                            uses.push(Use { thread, edge: index, is_write });
                        }
                    }
                };
                if edge.action.address().is_some() {
                    edge.updates.iter().for_each(|update| note(update.0, true));
                    edge.for_each_read(|var| note(var, false));
                }
            }
        }
        self.uses.values_mut().for_each(|uses| uses.sort_by_key(|found| !found.is_write));
        let one_of_each = |(&var, uses): (&Var, &Vec<Use>)| {
            let mut seen = FxHashSet::default();
            (
                var,
                uses.iter()
                    .copied()
                    .filter(|&found| seen.insert((found.thread, found.is_write, self.context(found))))
                    .collect(),
            )
        };
        self.kinds = self.uses.iter().map(one_of_each).collect();
        let edge_of = |found: &Use| &graph.threads[found.thread].edges[found.edge];
        for (&owner, _) in self
            .uses
            .iter()
            .filter(|(_, uses)| uses.iter().any(|found| matches!(edge_of(found).action, Action::Lock(_))))
        {
            let is_proper = |found: &Use| match edge_of(found).action {
                Action::Lock(_) => true,
                Action::Unlock(_) => self.context(*found).locks.contains(&owner),
                _ => self.kinds[&owner].iter().all(|other| !self.may_overlap(*found, *other)),
            };
            let is_disciplined = self.writes(owner).iter().all(is_proper);
            self.disciplined.insert(owner, is_disciplined);
        }
    }

    pub fn context(&self, found: Use) -> &Context {
        self.contexts[found.thread][found.edge].as_ref().expect("only reachable edges have uses")
    }

    pub fn variables(&self) -> impl Iterator<Item = Var> + '_ {
        self.uses.keys().copied()
    }

    pub fn uses(&self, var: Var) -> &[Use] {
        self.uses.get(&var).map_or(&[], Vec::as_slice)
    }

    pub fn writes(&self, var: Var) -> &[Use] {
        writes_among(self.uses(var))
    }

    /// Enough of the writes to tell whether any may overlap or meet something.
    pub fn kinds_of_writes(&self, var: Var) -> &[Use] {
        self.kinds.get(&var).map_or(&[], |kinds| writes_among(kinds))
    }

    pub fn family(&self, thread: ThreadIndex) -> &FixedBitSet {
        &self.families[thread]
    }

    pub fn is_disciplined(&self, owner: Var) -> bool {
        self.disciplined.get(&owner) == Some(&true)
    }

    /// Whether `thread`, or another instance of it, may be running when the use happens.
    pub fn may_run_during(&self, found: Use, thread: ThreadIndex) -> bool {
        match (self.families[found.thread].contains(thread), self.families[thread].contains(found.thread)) {
            _ if self.crowds[thread].is_some() && self.crowds[thread] == self.crowds[found.thread] => true,
            (true, true) => false,
            (true, false) => self.context(found).running.contains(thread),
            (false, true) => true,
            (false, false) => self.elders[thread].contains(found.thread) || self.elders[found.thread].contains(thread),
        }
    }

    /// Whether creation and joins leave the two unordered.
    pub fn may_overlap(&self, a: Use, b: Use) -> bool {
        self.may_run_during(a, b.thread) && self.may_run_during(b, a.thread)
    }

    /// Whether both can be the next step of their threads.
    fn may_meet(&self, a: Use, b: Use) -> bool {
        self.may_overlap(a, b)
            && !self
                .context(a)
                .locks
                .iter()
                .any(|&owner| self.context(b).locks.contains(&owner) && self.is_disciplined(owner))
    }

    /// Whether `found` may meet a use of `var` that it does not commute with.
    pub fn has_conflict(&self, var: Var, found: Use) -> bool {
        self.kinds[&var].iter().any(|&other| (found.is_write || other.is_write) && self.may_meet(found, other))
    }

    /// Whether creation and joins leave some write of `var` unordered with another use.
    pub fn has_overlap(&self, var: Var) -> bool {
        self.kinds_of_writes(var)
            .iter()
            .any(|&write| self.kinds[&var].iter().any(|&other| self.may_overlap(write, other)))
    }

    /// The uses that [`Sharing::has_conflict`] asks about.
    pub fn conflicts(&self, var: Var, found: Use) -> impl Iterator<Item = Use> + '_ {
        let others = if found.is_write { self.uses(var) } else { self.writes(var) };
        let others = if self.has_conflict(var, found) { others } else { &[] };
        others.iter().copied().filter(move |&other| self.may_meet(found, other))
    }
}
