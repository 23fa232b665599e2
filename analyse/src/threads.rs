//! Which threads run what, and which of them may run at the same time.
//!
//! A thread here stands for all that one instance creates at one place. A *phase* of a thread that a run has only once
//! says which threads it may have started, and which of those it may not have joined.

use std::collections::BTreeSet;
use std::rc::Rc;

use fixedbitset::FixedBitSet;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Table;
use crate::body::Exit;
use crate::flow::{ContextId, Event, Flow};
use crate::instances::{InstanceId, Instances, Site};

pub type ThreadId = usize;
pub type PhaseId = usize;

pub struct Thread {
    /// The instance that starts it.
    pub start: InstanceId,
    pub is_single: bool,
    /// The contexts that it runs, nearest first, each with a call that leads there.
    pub reached: IndexMap<ContextId, Option<(ContextId, usize)>, FxBuildHasher>,
    creators: BTreeSet<ThreadId>,
    /// The phase at the entry of each context, unless it is the first.
    phases: FxHashMap<ContextId, PhaseId>,
    /// What its creator may not have joined when it starts.
    older_siblings: FixedBitSet,
}

/// The places at which a thread counts as started, or as joined.
#[derive(Default)]
pub struct Marks {
    /// By instance and block.
    pub starts: FxHashMap<(InstanceId, usize), Vec<ThreadId>>,
    pub joins: FxHashMap<Site, ThreadId>,
    /// By instance, block and the index of the edge.
    pub joining_edges: FxHashMap<(InstanceId, usize, usize), Vec<ThreadId>>,
}

/// What a thread has done since the entry of a context. Since its own start, that is its phase.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Progress {
    started: FixedBitSet,
    running: FixedBitSet,
    joined: FixedBitSet,
}

pub struct Threads {
    pub all: Vec<Thread>,
    by_start: Table<ContextId>,
    phases: Table<Progress>,
    /// For the contexts that may start or join threads, the progress before each operation.
    progress: FxHashMap<ContextId, FxHashMap<usize, Rc<Progress>>>,
}

impl Progress {
    fn none(count: usize) -> Progress {
        let empty = FixedBitSet::with_capacity(count);
        Progress { started: empty.clone(), running: empty.clone(), joined: empty }
    }

    fn then(&self, later: &Progress) -> Progress {
        let mut running = self.running.clone();
        running.difference_with(&later.joined);
        running.union_with(&later.running);
        Progress { started: &self.started | &later.started, running, joined: &self.joined | &later.joined }
    }

    fn or(&self, other: &Progress) -> Progress {
        let (started, running) = (&self.started | &other.started, &self.running | &other.running);
        Progress { started, running, joined: &self.joined & &other.joined }
    }

    fn join(&mut self, thread: ThreadId) {
        self.running.remove(thread);
        self.joined.insert(thread);
    }
}

/// Tells whether that is news.
fn include(known: &mut Option<Rc<Progress>>, new: Rc<Progress>) -> bool {
    let both = known.as_ref().map_or(new.clone(), |known| Rc::new(known.or(&new)));
    known.replace(both.clone()) != Some(both)
}

impl Threads {
    pub fn of(instances: &Instances, flow: &Flow) -> Threads {
        let (mut all, mut by_start) = (Vec::<Thread>::new(), Table::from_iter([0]));
        let mut creations = Vec::new();
        while let Some(&first) = by_start.get_index(all.len()) {
            let mut reached = IndexMap::<_, _, FxBuildHasher>::from_iter([(first, None)]);
            let mut next = 0;
            while let Some((&context, _)) = reached.get_index(next) {
                for visit in &flow.contexts[context].visits {
                    match visit.event {
                        Event::Call { callee, .. } => {
                            _ = reached.entry(callee).or_insert(Some((context, visit.operation)))
                        }
                        Event::Spawn(start) => creations.push((all.len(), by_start.insert_full(start).0)),
                        _ => {}
                    }
                }
                next += 1;
            }
            let start = flow.contexts[first].instance;
            all.push(Thread {
                start,
                is_single: instances.all[start].runs_once,
                reached,
                creators: BTreeSet::new(),
                phases: FxHashMap::default(),
                older_siblings: FixedBitSet::new(),
            });
        }
        creations.into_iter().for_each(|(creator, child)| _ = all[child].creators.insert(creator));
        Threads { all, by_start, phases: Table::default(), progress: FxHashMap::default() }
    }

    /// Finds the phases anew.
    pub fn order(&mut self, instances: &Instances, flow: &Flow, marks: &Marks) {
        let eventful = eventful_contexts(flow, marks);
        let mut exits: FxHashMap<ContextId, Option<Rc<Progress>>> = eventful.iter().map(|&own| (own, None)).collect();
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &context in eventful.iter().rev() {
                if let Some(exit) = self.follow(instances, flow, marks, context, &exits) {
                    has_changed |= include(exits.entry(context).or_default(), exit);
                }
            }
        }
        self.phases = Table::from_iter([Progress::none(self.all.len())]);
        self.all.iter_mut().for_each(|thread| thread.older_siblings = FixedBitSet::new());
        for thread in 0..self.all.len() {
            self.all[thread].phases.clear();
            if self.all[thread].is_single && eventful.contains(&self.by_start[thread]) {
                self.spread_phases(flow, thread);
            }
        }
    }

    /// Notes the progress before each operation of the context, and gives that at its returns.
    fn follow(
        &mut self,
        instances: &Instances,
        flow: &Flow,
        marks: &Marks,
        context: ContextId,
        exits: &FxHashMap<ContextId, Option<Rc<Progress>>>,
    ) -> Option<Rc<Progress>> {
        let own = &flow.contexts[context];
        let (instance, body) = (own.instance, &instances.all[own.instance].body);
        let mut events = FxHashMap::<usize, Vec<Event>>::default();
        own.visits.iter().for_each(|visit| events.entry(visit.operation).or_default().push(visit.event));
        let mut arrivals = vec![None; body.blocks.len()];
        arrivals[0] = Some(Rc::new(Progress::none(self.all.len())));
        let (mut waiting, mut before, mut exit) = (BTreeSet::from([0]), FxHashMap::default(), None);
        while let Some(block) = waiting.pop_first() {
            let mut now: Rc<Progress> = arrivals[block].clone().expect("the block has been arrived at");
            for &thread in marks.starts.get(&(instance, block)).into_iter().flatten() {
                Rc::make_mut(&mut now).started.insert(thread);
            }
            for operation in body.blocks[block].operations.clone() {
                let Some(events) = events.get(&operation) else { continue };
                before.insert(operation, now.clone());
                let mut after = None;
                for event in events {
                    let mut next = now.clone();
                    match *event {
                        Event::Spawn(start) if let Some(thread) = self.by_start.get_index_of(&start) => {
                            Rc::make_mut(&mut next).started.insert(thread);
                            Rc::make_mut(&mut next).running.insert(thread);
                        }
                        Event::Call { callee, .. } if let Some(Some(inner)) = exits.get(&callee) => {
                            next = Rc::new(now.then(inner))
                        }
                        _ => {}
                    }
                    match after {
                        None => after = Some(next),
                        Some(_) => _ = include(&mut after, next),
                    }
                }
                now = after.unwrap_or(now);
                if let Some(&thread) = marks.joins.get(&Site { instance, operation }) {
                    Rc::make_mut(&mut now).join(thread);
                }
            }
            if own.finished.contains(&block) && matches!(body.blocks[block].exit, Exit::Return(_)) {
                include(&mut exit, now.clone());
            }
            for (index, edge) in
                body.edges(block).iter().enumerate().filter(|edge| own.edges.contains(&(block, edge.0)))
            {
                let mut next = now.clone();
                for &thread in marks.joining_edges.get(&(instance, block, index)).into_iter().flatten() {
                    Rc::make_mut(&mut next).join(thread);
                }
                if include(&mut arrivals[edge.to], next) {
                    waiting.insert(edge.to);
                }
            }
        }
        self.progress.insert(context, before);
        exit
    }

    fn spread_phases(&mut self, flow: &Flow, thread: ThreadId) {
        self.all[thread].phases.insert(self.by_start[thread], 0);
        let mut waiting = BTreeSet::from([self.by_start[thread]]);
        while let Some(context) = waiting.pop_first() {
            for visit in &flow.contexts[context].visits {
                // The phase is noted for every operation, so that it can be looked up later.
                let phase = match self.phase_at(thread, context, visit.operation) {
                    Ok(known) => known,
                    Err(new) => self.phases.insert_full(new).0,
                };
                match visit.event {
                    Event::Call { callee, .. } => {
                        let both = match self.all[thread].phases.get(&callee) {
                            Some(&known) if known != phase => {
                                self.phases.insert_full(self.phases[known].or(&self.phases[phase])).0
                            }
                            _ => phase,
                        };
                        if self.all[thread].phases.insert(callee, both) != Some(both) {
                            waiting.insert(callee);
                        }
                    }
                    Event::Spawn(start) if let Some(child) = self.by_start.get_index_of(&start) => {
                        self.all[child].older_siblings.union_with(&self.phases[phase].running)
                    }
                    _ => {}
                }
            }
        }
    }

    /// The error is a phase that has no number yet.
    fn phase_at(&self, thread: ThreadId, context: ContextId, operation: usize) -> Result<PhaseId, Progress> {
        let Some(&entry) = self.all[thread].phases.get(&context) else { return Ok(0) };
        let Some(since) = self.progress.get(&context).and_then(|own| own.get(&operation)) else { return Ok(entry) };
        let mut phase = self.phases[entry].then(since);
        phase.joined.clear();
        self.phases.get_index_of(&phase).ok_or(phase)
    }

    pub fn phase(&self, thread: ThreadId, context: ContextId, operation: usize) -> PhaseId {
        self.phase_at(thread, context, operation).ok().expect("each operation's phase has been noted")
    }

    /// The thread that creates all of these, if a run has it only once.
    pub fn parent(&self, thread: ThreadId) -> Option<ThreadId> {
        let creators = &self.all[thread].creators;
        creators.first().copied().filter(|&creator| creators.len() == 1 && self.all[creator].is_single)
    }

    /// Whether no thread like `other` can have been created yet.
    pub fn precedes(&self, (thread, phase): (ThreadId, PhaseId), other: ThreadId) -> bool {
        let creator = |&child: &ThreadId| {
            let mut creators = self.all[child].creators.iter().copied().filter(|&creator| creator != child);
            creators.next().filter(|_| creators.next().is_none())
        };
        let mut ancestors = std::iter::successors(Some(other), creator).take(self.all.len());
        self.all[thread].is_single
            && ancestors
                .find(|own| creator(own) == Some(thread))
                .is_some_and(|child| !self.phases[phase].started.contains(child))
    }

    /// Whether some other thread like `other` may be running while the thread is in this phase.
    pub fn may_run(&self, (thread, phase): (ThreadId, PhaseId), other: ThreadId) -> bool {
        let has_overlap = |a: ThreadId, b| self.all[a].older_siblings.contains(b);
        match self.parent(other) {
            _ if other == thread => !self.all[thread].is_single,
            Some(parent) if parent == thread => self.phases[phase].running.contains(other),
            Some(parent) if self.parent(thread) == Some(parent) => {
                has_overlap(thread, other) || has_overlap(other, thread)
            }
            _ => !self.precedes((thread, phase), other),
        }
    }

    pub fn may_meet(&self, a: (ThreadId, PhaseId), b: (ThreadId, PhaseId)) -> bool {
        self.may_run(a, b.0) && self.may_run(b, a.0)
    }
}

/// Those that may start or join a thread, themselves or by a call.
fn eventful_contexts(flow: &Flow, marks: &Marks) -> BTreeSet<ContextId> {
    let marked = marks.joins.keys().map(|site| site.instance).chain(marks.joining_edges.keys().map(|edge| edge.0));
    let marked: BTreeSet<InstanceId> = marked.chain(marks.starts.keys().map(|block| block.0)).collect();
    let is_source = |&context: &ContextId| {
        let own = &flow.contexts[context];
        marked.contains(&own.instance) || own.visits.iter().any(|visit| matches!(visit.event, Event::Spawn(_)))
    };
    let mut waiting: Vec<ContextId> = (0..flow.contexts.len()).filter(is_source).collect();
    let mut eventful = BTreeSet::new();
    while let Some(context) = waiting.pop() {
        if eventful.insert(context) {
            waiting.extend(&flow.contexts[context].callers);
        }
    }
    eventful
}
