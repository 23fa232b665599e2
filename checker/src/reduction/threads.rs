//! What the reduction needs to know of a system's threads: which steps are worth taking, which variables they touch,
//! which are live, and which steps close loops.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use propter_model::system::{IDLE, Move, System, Thread, TransitionId};
use propter_model::term::{Term, Var};
use propter_model::trace::Label;
use rustc_hash::FxHashMap;

use super::products::changes;

/// An index into [`System::threads`].
pub type ThreadIndex = usize;

pub struct Threads<'s> {
    pub system: &'s System,

    /// The label of the violating step.
    pub target: &'s Label,
    leaving: FxHashMap<(ThreadIndex, i128), Vec<TransitionId>>,
    /// The variables that a thread may read from a location on, before it writes them.
    live: FxHashMap<(ThreadIndex, i128), FixedBitSet>,
    /// For each transition, the variables that it reads and those that it writes.
    footprints: FxHashMap<TransitionId, [FixedBitSet; 2]>,
}

impl<'s> Threads<'s> {
    /// `None` unless every transition belongs to a thread.
    pub fn new(system: &'s System, target: &'s Label) -> Option<Threads<'s>> {
        let mut leaving = FxHashMap::<_, Vec<TransitionId>>::default();
        let mut footprints = FxHashMap::default();
        let set = |vars: Vec<Var>| {
            let mut set = FixedBitSet::with_capacity(system.variables().len());
            set.extend(vars.into_iter().filter(|var| !var.is_input()).map(Var::index));
            set
        };
        for id in system.steps().filter(|&id| id != IDLE) {
            let transition = system.transition(id);
            let place = (system.thread_of(id)?.index(), transition.control?.from);
            // A step that changes nothing is of no use to a violation.
            let is_useful = !transition.guard.is_false() && (!transition.updates.is_empty() || target.allows(id));
            let useful = leaving.entry(place).or_default();
            if is_useful {
                useful.push(id);
            }
            let read = transition.updates.iter().map(|update| update.1).chain([transition.guard]).flat_map(Term::vars);
            let written = transition.updates.iter().map(|update| update.0);
            footprints.insert(id, [set(read.collect()), set(written.collect())]);
        }
        let mut threads = Threads { system, target, leaving, live: FxHashMap::default(), footprints };
        threads.find_live();
        Some(threads)
    }

    fn find_live(&mut self) {
        let mut places: Vec<_> = self.leaving.keys().copied().collect();
        places.sort_unstable_by(|a, b| b.cmp(a));
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &(thread, location) in &places {
                let mut live = FixedBitSet::new();
                for &id in self.leaving(thread, location) {
                    let [read, written] = &self.footprints[&id];
                    let mut after = self.live.get(&(thread, self.control(id).to)).cloned().unwrap_or_default();
                    after.difference_with(written);
                    live.union_with(&after);
                    live.union_with(read);
                }
                has_changed |= self.live.insert((thread, location), live.clone()) != Some(live);
            }
        }
    }

    pub fn control(&self, id: TransitionId) -> Move {
        self.system.transition(id).control.expect("every transition belongs to a thread")
    }

    pub fn count(&self) -> usize {
        self.system.threads().len()
    }

    /// The program counters, in the order of their threads.
    pub fn counters(&self) -> impl Iterator<Item = Var> + use<'s> {
        self.system.threads().iter().map(Thread::counter)
    }

    pub fn transitions(&self, thread: ThreadIndex) -> &'s [TransitionId] {
        self.system.threads()[thread].transitions()
    }

    pub fn with_counter(&self, var: Var) -> Option<ThreadIndex> {
        self.system.thread_with_counter(var).map(Thread::index)
    }

    /// The threads' locations, in the order of their counters' numbers.
    pub fn by_counter(&self, locations: &[i128]) -> Vec<i128> {
        self.counters().zip(locations).collect::<BTreeMap<_, _>>().into_values().copied().collect()
    }

    pub fn owner(&self, id: TransitionId) -> ThreadIndex {
        self.system.thread_of(id).expect("every transition belongs to a thread").index()
    }

    pub fn leaving(&self, thread: ThreadIndex, location: i128) -> &[TransitionId] {
        self.leaving.get(&(thread, location)).map_or(&[], Vec::as_slice)
    }

    /// Whether the transition ends a round of a loop. Locations are numbered so that only such a one leads backwards.
    pub fn closes_loop(&self, id: TransitionId) -> bool {
        self.control(id).to <= self.control(id).from
    }

    pub fn closes_inner_loop(&self, id: TransitionId) -> bool {
        let Move { counter, from, to } = self.control(id);
        let mut others = self.system.moves_of(counter).iter().map(|&other| self.control(other));
        to <= from && others.any(|outer| outer.to < to && to <= outer.from)
    }

    pub fn starts_in_loop(&self, id: TransitionId) -> bool {
        let Move { counter, from, .. } = self.control(id);
        self.system
            .moves_of(counter)
            .iter()
            .any(|&other| (self.control(other).to..=self.control(other).from).contains(&from))
    }

    /// The other threads that the transition may start.
    pub fn started_by(&self, id: TransitionId) -> impl Iterator<Item = ThreadIndex> + '_ {
        let updated = self.system.transition(id).updates.iter().filter_map(|update| self.with_counter(update.0));
        updated.filter(move |&thread| thread != self.owner(id))
    }

    /// Whether neither writes what the other uses.
    pub fn are_apart(&self, a: TransitionId, b: TransitionId) -> bool {
        let ([read_a, written_a], [read_b, written_b]) = (&self.footprints[&a], &self.footprints[&b]);
        written_a.is_disjoint(read_b) && written_b.is_disjoint(read_a) && written_a.is_disjoint(written_b)
    }

    pub fn has_ended(&self, thread: ThreadIndex, locations: &[i128]) -> bool {
        locations[thread] != 0 && self.leaving(thread, locations[thread]).is_empty()
    }

    /// Whether all threads that write the variable have ended.
    pub fn is_settled(&self, var: Var, locations: &[i128]) -> bool {
        self.system.writers(var).iter().all(|&id| self.has_ended(self.owner(id), locations))
    }

    /// The most by which a round of the thread's loops moves a counter.
    pub fn stride(&self, thread: ThreadIndex) -> Option<usize> {
        let rounds = self.transitions(thread).iter().filter(|&&id| self.closes_loop(id));
        let updates = rounds.flat_map(|&id| &self.system.transition(id).updates);
        let numbers = updates.filter(|own| !own.1.is_array() && !self.system.is_counter(own.0));
        let strides = numbers.flat_map(|&(var, value)| changes(var, value)).filter_map(Term::as_constant);
        strides.map(|stride| stride.unsigned_abs() as usize).max()
    }

    /// The variables other than counters that are worth an invariant where the threads stand so.
    pub fn live_at(&self, locations: &[i128]) -> Vec<Var> {
        let mut live = FixedBitSet::new();
        for (thread, &location) in locations.iter().enumerate() {
            let first = self.system.threads()[thread].first_location();
            if let Some(own) = self.live.get(&(thread, location.max(first))) {
                live.union_with(own);
            }
        }
        self.system.variables().filter(|&var| live.contains(var.index()) && !self.system.is_counter(var)).collect()
    }
}
