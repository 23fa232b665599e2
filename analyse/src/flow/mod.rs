//! Follows each thread through the program, with the locks that it holds and the objects that only it knows.
//!
//! A *context* is an instance with a state at its entry. It is analysed once, and its summary is the states at its
//! returns (Sharir and Pnueli, 1981). Paths are kept apart as long as they hold different locks, as in ESP (Das, Lerner
//! and Seigle, 2002). Both numbers are bounded, so the work is linear in the size of the call graph.

mod calls;
mod facts;
mod fresh;
pub mod locks;
mod setup;
mod steps;

use std::collections::BTreeSet;

use propter_model::term::{Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::body::{Action, Body, Edge, Exit};
use crate::instances::{InstanceId, Site};
use crate::library::{ERROR_CHECKING, KIND};
use crate::objects::Birth;
use crate::pointers::Pointers;
use crate::{Budget, Exhausted, Table};
use calls::Outcome;
use facts::Facts;
use fresh::{Fresh, Written};
use locks::{Held, Locks, PlaceId, Places};
use setup::Unfinished;

/// A block keeps so many states apart.
const MOST_STATES: usize = 6;

pub type ContextId = usize;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct State {
    locks: Locks,
    /// How many atomic sections it is in, at least.
    atomic_depth: u8,
    /// Whether no thread has been created yet.
    is_alone: bool,
    /// Whether callers hold locks that are not among `locks`.
    has_hidden_locks: bool,
    fresh: Vec<Fresh>,
    unfinished: Unfinished,
    facts: Facts,
}

/// One way in which a thread can get to an operation.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Visit {
    pub operation: usize,
    pub locks: Locks,
    pub is_atomic: bool,
    pub is_alone: bool,
    /// For each of the action's addresses, whether its object is unpublished.
    pub is_fresh: [bool; 2],
    pub event: Event,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Event {
    Access,
    /// With `hides_locks`, the callee has not been told of the locks.
    Call {
        callee: ContextId,
        hides_locks: bool,
    },
    Spawn(ContextId),
    Acquire(PlaceId),
    /// A lock there may be released though another thread holds it, or with `is_blind` a caller of this thread.
    Foreign {
        place: PlaceId,
        is_blind: bool,
    },
    /// A lock is set up that the thread itself may hold.
    Overwrite,
    Wait,
    Join,
}

pub struct Context {
    pub instance: InstanceId,
    entry: State,
    outcomes: Vec<Outcome>,
    pub callers: Table<ContextId>,
    pub visits: Table<Visit>,
    /// The edges that can be taken, by block and index, and the blocks whose exit can be reached.
    pub edges: FxHashSet<(usize, usize)>,
    pub finished: FxHashSet<usize>,
    /// The blocks that end the thread, with the locks that it may hold.
    pub ends: Table<(usize, Locks)>,
}

pub struct Flow {
    /// The first starts the first thread.
    pub contexts: Vec<Context>,
    pub places: Places,
    /// The loads and copies that may read memory which was never set.
    pub unset_reads: BTreeSet<Site>,
}

struct Walker<'a, 'p> {
    pointers: &'a Pointers<'p>,
    budget: Budget<'a>,
    flow: Flow,
    by_entry: FxHashMap<(InstanceId, State), ContextId>,
    context_counts: Vec<usize>,
    /// The contexts to analyse again, since a summary that they use has grown.
    stale: BTreeSet<ContextId>,
    /// How many analyses of contexts are under way.
    depth: usize,
    /// For each object, what has been written whenever one is published.
    published: Vec<Written>,
    /// The reads of objects that may have been published.
    late_reads: Table<Site>,
    lock_places: FxHashMap<Site, PlaceId>,
}

/// The states at the start of one block, each with whether it has yet to be followed.
#[derive(Default)]
struct Arrivals {
    states: Vec<(State, bool)>,
    is_merged: bool,
}

pub fn follow(pointers: &Pointers, budget: Budget) -> Result<Flow, Exhausted> {
    let places = Places { may_check_errors: may_check_errors(pointers), ..Places::default() };
    let mut walker = Walker {
        pointers,
        budget,
        flow: Flow { contexts: Vec::new(), places, unset_reads: BTreeSet::new() },
        by_entry: FxHashMap::default(),
        context_counts: vec![0; pointers.instances.all.len()],
        stale: BTreeSet::new(),
        depth: 0,
        published: vec![Written::ALL; pointers.objects.len()],
        late_reads: Table::default(),
        lock_places: FxHashMap::default(),
    };
    walker.context(0, State { is_alone: true, ..State::default() })?;
    while let Some(context) = walker.stale.pop_last() {
        walker.analyse(context)?;
    }
    for site in std::mem::take(&mut walker.late_reads) {
        walker.check_read(site, |walker, object| walker.published[object as usize]);
    }
    log::debug!(target: "analysis", "{} contexts", walker.flow.contexts.len());
    Ok(walker.flow)
}

fn may_check_errors(pointers: &Pointers) -> bool {
    let is_set_statically = pointers.objects.iter().any(|object| match object.birth {
        Birth::Static(own) => own.contents.iter().any(|&(_, scalar, value)| (scalar, value) == (KIND, ERROR_CHECKING)),
        _ => false,
    });
    let sets = |instance: InstanceId, action: &Action| match *action {
        Action::Renew { kind: Some(kind), .. } => (pointers.instances.constant(instance, kind))
            .map_or(kind.range().contains(ERROR_CHECKING), |kind| kind == ERROR_CHECKING),
        _ => false,
    };
    let mut instances = pointers.instances.all.iter().enumerate();
    is_set_statically || instances.any(|(id, own)| own.body.operations.iter().any(|step| sets(id, &step.action)))
}

impl Flow {
    /// Whether a thread in the context may hold more locks than its visits have.
    pub fn hides_locks(&self, context: ContextId) -> bool {
        self.contexts[context].entry.has_hidden_locks
    }
}

impl State {
    fn is_like(&self, other: &State) -> bool {
        (&self.locks, self.atomic_depth, self.is_alone) == (&other.locks, other.atomic_depth, other.is_alone)
    }

    fn fresh_at(&self, root: Option<Var>) -> Option<usize> {
        self.fresh.iter().position(|fresh| Some(fresh.root) == root)
    }
}

impl<'a, 'p> Walker<'a, 'p> {
    fn body(&self, instance: InstanceId) -> &'a Body<'p> {
        &self.pointers.instances.all[instance].body
    }

    fn analyse(&mut self, context: ContextId) -> Result<(), Exhausted> {
        let instance = self.flow.contexts[context].instance;
        let body = self.body(instance);
        let mut arrivals: Vec<Arrivals> = body.blocks.iter().map(|_| Arrivals::default()).collect();
        arrivals[0].states.push((self.flow.contexts[context].entry.clone(), true));
        let mut waiting = BTreeSet::from([0]);
        self.depth += 1;
        while let Some(block) = waiting.pop_first() {
            self.budget.check(0)?;
            let due = arrivals[block].states.iter_mut().filter(|own| own.1);
            let mut states: Vec<State> = due.map(|own| (own.1 = false, own.0.clone()).1).collect();
            for operation in body.blocks[block].operations.clone() {
                states = self.step(context, Site { instance, operation }, states)?;
            }
            for state in states {
                self.flow.contexts[context].finished.insert(block);
                match &body.blocks[block].exit {
                    Exit::Edges(edges) => {
                        for (index, edge) in edges.iter().enumerate() {
                            let Some(next) = self.cross(instance, edge, &state) else { continue };
                            self.flow.contexts[context].edges.insert((block, index));
                            if self.arrive(instance, &mut arrivals[edge.to], next) {
                                waiting.insert(edge.to);
                            }
                        }
                    }
                    Exit::Return(result) => self.leave(context, state, *result),
                    Exit::EndThread(result) => self.end_thread(context, block, state, *result),
                }
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn end_thread(&mut self, context: ContextId, block: usize, mut state: State, result: Term) {
        self.publish_all_in(self.flow.contexts[context].instance, &mut state, result);
        self.finish_setup(&mut state);
        self.flow.contexts[context].ends.insert((block, state.locks));
    }

    /// The state on the other side of the edge, if that can be taken.
    fn cross(&mut self, instance: InstanceId, edge: &Edge, state: &State) -> Option<State> {
        let (body, mut next) = (self.body(instance), state.clone());
        next.facts.assume(body, edge.condition, true).then_some(())?;
        let moved: Vec<_> = edge.moves.iter().map(|&(phi, term)| (phi, next.facts.known(term))).collect();
        for &(phi, term) in &edge.moves {
            if body.values[phi.index()].root == phi {
                self.publish_all_in(instance, &mut next, term);
            }
        }
        next.facts.enter(body, edge.to);
        moved.into_iter().for_each(|(phi, known)| next.facts.learn(body, phi, known));
        let lasts = |var: Var| body.lasts_into(body.values[var.index()].block, edge.to);
        next.fresh.retain(|fresh| lasts(fresh.root) && !body.is_forgotten_at(fresh.root, edge.to));
        if next.locks.all().iter().any(|held| held.name.is_some()) {
            // A lock keeps its name as long as that is used, and otherwise takes the name that a phi gives it.
            let is_used = |var: Var| {
                body.values[var.index()].last_use >= Some(edge.to)
                    && !edge.moves.iter().any(|own| own.1 == var.term() && body.blocks[edge.to].cycle.is_some())
            };
            let rename = |name: Term| {
                let by_phi = || calls::renamed(name, edge.moves.iter().copied());
                let kept = Some(name).filter(|name| name.vars().into_iter().all(lasts));
                kept.filter(|name| name.vars().into_iter().all(is_used)).or_else(by_phi).or(kept)
            };
            next.locks = next.locks.map(|(_, held)| Held { name: held.name.and_then(rename), ..*held });
        }
        Some(next)
    }

    /// Tells whether the state is news to the block.
    fn arrive(&mut self, instance: InstanceId, arrivals: &mut Arrivals, state: State) -> bool {
        let is_merged = arrivals.is_merged;
        if let Some((own, is_due)) = arrivals.states.iter_mut().find(|own| is_merged || own.0.is_like(&state)) {
            let has_changed = self.merge(instance, own, state);
            *is_due |= has_changed;
            return has_changed;
        }
        arrivals.states.push((state, true));
        if arrivals.states.len() > MOST_STATES {
            for (other, _) in arrivals.states.split_off(1) {
                self.merge(instance, &mut arrivals.states[0].0, other);
            }
            (arrivals.states[0].1, arrivals.is_merged) = (true, true);
        }
        true
    }

    /// Makes `own` cover the other state too, and tells whether it had to change.
    fn merge(&mut self, instance: InstanceId, own: &mut State, other: State) -> bool {
        let earlier = (own.locks.clone(), own.atomic_depth, own.is_alone, own.fresh.clone());
        if own.locks != other.locks {
            own.locks = own.locks.merged(&other.locks);
        }
        own.atomic_depth = own.atomic_depth.min(other.atomic_depth);
        own.is_alone &= other.is_alone;
        if own.fresh != other.fresh {
            own.fresh.retain_mut(|fresh| {
                let twin = other.fresh_at(Some(fresh.root)).map(|at| other.fresh[at]);
                fresh.written = twin.map_or(fresh.written, |twin| twin.written.common(fresh.written));
                twin.is_some()
            });
            for &lost in earlier.3.iter().chain(&other.fresh).filter(|fresh| own.fresh_at(Some(fresh.root)).is_none()) {
                self.note_publication(instance, lost);
            }
        }
        own.facts.merge(&other.facts)
            | own.unfinished.merge(&other.unfinished)
            | (earlier != (own.locks.clone(), own.atomic_depth, own.is_alone, own.fresh.clone()))
    }

    fn note_publication(&mut self, instance: InstanceId, fresh: Fresh) {
        for (object, _) in self.pointers.pointees(instance, fresh.root.term()) {
            if let Some(written) = self.published.get_mut(object as usize) {
                *written = written.common(fresh.written);
            }
        }
    }

    /// For a value that goes where the analysis does not follow it.
    fn publish_all_in(&mut self, instance: InstanceId, state: &mut State, term: Term) {
        if state.fresh.is_empty() {
            return;
        }
        for var in term.vars() {
            if let Some(at) = state.fresh_at(Some(self.body(instance).values[var.index()].root)) {
                let fresh = state.fresh.remove(at);
                if !self.follow_on(instance, state, fresh) {
                    self.note_publication(instance, fresh);
                }
            }
        }
    }
}
