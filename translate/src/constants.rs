//! Propagates constants, also through memory that no other thread can change meanwhile, and drops what cannot run.
//!
//! This is what resolves thread handles, function pointers, and the pointers that `main` sets up for its threads.

use std::sync::atomic::AtomicBool;

use imbl::ordmap::{DiffItem, GenericOrdMap};
use imbl::shared_ptr::RcK;
use propter_model::term::{Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Action, Analysis, Edge, Graph, ThreadIndex, Variables};
use crate::sharing::{Sharing, Use};
use crate::{Error, stop_if};

/// `None` for a variable whose value is not known. A variable without an entry still has its initial value.
/// One is kept wherever ways meet, so they share what they have in common.
type Known = GenericOrdMap<Var, Option<i128>, RcK>;

/// What an edge becomes.
struct Simplified {
    action: Action,
    guard: Term,
    updates: Vec<(Var, Term)>,
}

#[derive(Default, Clone, Copy)]
pub struct Progress {
    pub dropped_edges: bool,
    pub changed_addresses: bool,
}

struct Propagation<'a> {
    is_cancelled: &'a AtomicBool,
    variables: &'a Variables,
    sharing: &'a Sharing,
    thread: ThreadIndex,
    /// The memory values that this thread starts with. Those that are not listed are unknown.
    inherited: Option<FxHashMap<Var, i128>>,
    /// For each thread, the memory variables that its family reads and writes.
    footprints: &'a [(Vec<Var>, Vec<Var>)],
    /// For each thread, whether it is a template, and whether a recursive one.
    kinds: &'a [(bool, bool)],
    /// For each edge, `None` if it cannot run, and then its new form if it has one.
    results: Vec<Option<Option<Simplified>>>,
    bequests: &'a mut [Option<FxHashMap<Var, i128>>],
}

impl Propagation<'_> {
    fn at_start(&self, var: Var) -> Option<i128> {
        match &self.inherited {
            Some(inherited) => inherited.get(&var).copied(),
            None => {
                self.variables.is_memory(var).then(|| self.variables.all[var.index()].initial.as_constant()).flatten()
            }
        }
    }

    fn value(&self, known: &Known, var: Var) -> Option<i128> {
        known.get(&var).copied().unwrap_or_else(|| self.at_start(var))
    }

    fn set(&self, known: &mut Known, var: Var, value: Option<i128>) {
        if self.value(known, var) != value {
            known.insert(var, value);
        }
    }

    fn spawn(&mut self, child: ThreadIndex, updates: &[(Var, Term)], known: &mut Known) {
        let (reads, writes) = &self.footprints[child];
        if child <= self.thread {
            return;
        }
        let (is_template, is_recursive) = self.kinds[child];
        let family = self.sharing.family(child);
        let disturbs = |write: &Use| {
            (is_template || !family.contains(write.thread))
                && family.ones().any(|member| self.sharing.may_run_during(*write, member))
        };
        let stable = reads.iter().filter_map(|&var| Some((var, self.value(known, var)?)));
        let stable = stable.filter(|&(var, _)| !self.sharing.kinds_of_writes(var).iter().any(disturbs));
        self.bequests[child] = Some(
            stable
                .chain(
                    updates
                        .iter()
                        .filter(|_| !is_recursive)
                        .filter_map(|&(var, value)| Some((var, value.as_constant()?))),
                )
                .collect(),
        );
        writes.iter().for_each(|&var| self.set(known, var, None));
    }
}

impl Analysis for Propagation<'_> {
    type Fact = Known;

    fn transfer(&mut self, index: usize, edge: &Edge, mut known: Known) -> Option<Known> {
        let mut is_simpler = false;
        let mut simplify = |term: Term| {
            let mut mentions_constant = false;
            term.walk(|part| {
                mentions_constant |=
                    part.as_var().is_some_and(|var| !var.is_input() && self.value(&known, var).is_some())
            });
            is_simpler |= mentions_constant;
            if mentions_constant {
                term.substitute(|var| Some(self.value(&known, var).filter(|_| !var.is_input())?.into()))
            } else {
                term
            }
        };
        let guard = simplify(edge.guard);
        let mut action = edge.action.clone();
        // A lock or a wait that cannot succeed still matters: the thread blocks there.
        if guard.is_false() && matches!(action, Action::Local | Action::Stray { .. } | Action::Invalid) {
            return None;
        }
        action.map_terms(&mut simplify);
        let updates: Vec<_> = edge.updates.iter().map(|&(var, value)| (var, simplify(value))).collect();
        for &(var, value) in &updates {
            let here = Use { thread: self.thread, edge: index, is_write: true };
            let is_stable =
                || !self.sharing.kinds_of_writes(var).iter().any(|&other| self.sharing.may_overlap(here, other));
            self.set(&mut known, var, value.as_constant().filter(|_| is_stable()));
        }
        match action {
            Action::Spawn(child) => self.spawn(child, &updates, &mut known),
            Action::Join { result, .. } => self.set(&mut known, result, None),
            _ => {}
        }
        self.results[index] = Some(is_simpler.then_some(Simplified { action, guard, updates }));
        (!guard.is_false()).then_some(known)
    }

    fn join(&mut self, known: &mut Known, other: &Known) -> bool {
        let changed = known.diff(other).map(|item| match item {
            DiffItem::Add(&var, _) | DiffItem::Remove(&var, _) | DiffItem::Update { old: (&var, _), .. } => var,
        });
        let differs = |&var: &Var| self.value(known, var).is_some_and(|value| Some(value) != self.value(other, var));
        let lost: Vec<Var> = changed.filter(differs).collect();
        // A difference that is missed would leave a false constant.
        let all_lost = || known.keys().chain(other.keys()).copied().filter(differs);
        debug_assert!(known.len() > 500 || all_lost().all(|var| lost.contains(&var)));
        lost.iter().for_each(|&var| self.set(known, var, None));
        !lost.is_empty()
    }

    fn is_cancelled(&self) -> bool {
        stop_if(self.is_cancelled).is_err()
    }
}

fn footprints(graph: &Graph, sharing: &Sharing) -> Vec<(Vec<Var>, Vec<Var>)> {
    let mut sets = vec![(FxHashSet::default(), FxHashSet::default()); graph.threads.len()];
    for var in sharing.variables() {
        for found in sharing.uses(var) {
            for thread in std::iter::successors(Some(found.thread), |&thread| graph.threads[thread].parent)
                .filter(|&thread| thread != 0)
            {
                sets[thread].0.insert(var);
                if found.is_write {
                    sets[thread].1.insert(var);
                }
            }
        }
    }
    sets.into_iter().map(|(reads, writes)| (reads.into_iter().collect(), writes.into_iter().collect())).collect()
}

/// Replaces the variables that are only ever given the value that they start with.
fn fold_unchanging(graph: &mut Graph, sharing: &Sharing) {
    let constant = |var: Var| {
        let initial = graph.variables.all[var.index()].initial;
        let keeps = |write: &Use| {
            graph.threads[write.thread].edges[write.edge]
                .updates
                .iter()
                .all(|&(target, value)| target != var || leaves_at(value, var, initial))
        };
        (!initial.has_input() && sharing.writes(var).iter().all(keeps)).then_some((var, initial))
    };
    let constants: FxHashMap<Var, Term> = sharing.variables().filter_map(constant).collect();
    for found in constants.keys().flat_map(|&var| sharing.uses(var)) {
        let edge = &mut graph.threads[found.thread].edges[found.edge];
        edge.updates.retain(|update| !constants.contains_key(&update.0));
        for term in edge.updates.iter_mut().map(|update| &mut update.1).chain([&mut edge.guard]) {
            *term = term.substitute(|var| constants.get(&var).copied());
        }
    }
}

/// Whether an update keeps a variable at `initial`, if it is there.
fn leaves_at(value: Term, var: Var, initial: Term) -> bool {
    use propter_model::term::Kind;
    match (value.kind(), initial.kind()) {
        (Kind::Ite(_, a, b), _) => leaves_at(*a, var, initial) && leaves_at(*b, var, initial),
        (Kind::Store(array, _, element), Kind::Fill(everywhere)) => {
            element == everywhere && leaves_at(*array, var, initial)
        }
        _ => value == initial || value == var.term(),
    }
}

pub fn propagate(graph: &mut Graph, is_cancelled: &AtomicBool) -> Result<Progress, Error> {
    let sharing = Sharing::analyse(graph);
    fold_unchanging(graph, &sharing);
    let footprints = footprints(graph, &sharing);
    let kinds: Vec<_> = graph.threads.iter().map(|thread| (thread.is_template, thread.is_recursive)).collect();
    let mut bequests = vec![None; graph.threads.len()];
    let mut progress = Progress::default();
    for (index, thread) in graph.threads.iter_mut().enumerate() {
        let (inherited, results) = (bequests[index].take(), thread.edges.iter().map(|_| None).collect());
        let is_started = index == 0 || inherited.is_some();
        let mut propagation = Propagation {
            variables: &graph.variables,
            sharing: &sharing,
            thread: index,
            inherited,
            footprints: &footprints,
            kinds: &kinds,
            results,
            bequests: &mut bequests,
            is_cancelled,
        };
        if is_started {
            thread.analyse(&mut propagation, Known::default());
        }
        stop_if(is_cancelled)?;
        let mut results = propagation.results.into_iter();
        thread.edges.retain_mut(|edge| {
            let result = results.next().flatten();
            progress.dropped_edges |= result.is_none() && edge.action.is_step();
            let Some(result) = result else { return false };
            if let Some(Simplified { action, guard, mut updates }) = result {
                progress.changed_addresses |= action.address() != edge.action.address();
                progress.dropped_edges |= matches!(action, Action::Join { .. });
                updates.retain(|&(var, value)| value != var.term());
                edge.action = action;
                edge.guard = guard;
                edge.updates = updates;
            }
            true
        });
        thread.index_edges();
    }
    Ok(progress)
}
